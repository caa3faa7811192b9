import json

import pytest

from tradehall_apps.cli.main import main


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def replay(capsys):
    """Gives the summary, or the message of a failure."""

    def run(*arguments):
        status = main(["replay", "--exact", "--json", *map(str, arguments)])
        out, err = capsys.readouterr()
        return err if status else json.loads(out)

    return run
