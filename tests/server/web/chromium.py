"""Headless Chromium, for the tests of pages."""

import contextlib
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support import PATIENCE_S

_PROGRAMS = ("chromium-headless-shell", "chromium", "chromium-browser")  # the lightest first
CHROMIUM = next(filter(None, map(shutil.which, _PROGRAMS)), None)
QUIET_FLAGS = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)

needs_chromium = pytest.mark.skipif(CHROMIUM is None, reason="chromium is not on PATH")
expect.set_options(timeout=PATIENCE_S * 1000)


@contextlib.contextmanager
def launch():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET_FLAGS.split())


def note_faults(page, server, faults):
    """Adds each script error, blocked resource and request to another site."""

    def note(fault, is_fault=True):
        faults.extend([fault] * is_fault)

    page.on("pageerror", note)
    page.on("console", lambda line: note(line.text, "Content Security Policy" in line.text))
    page.on("request", lambda sent: note(sent.url, not sent.url.startswith(server.url)))
