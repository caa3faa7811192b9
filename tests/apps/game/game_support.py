"""`tradehall game` as a process, and what its host and its players ask of it."""

import csv
import io
import subprocess
import time

from tests.server.web.web_support import OPERATOR_TOKEN, WebServer, fetch
from tests.support import wait_until

_POLL_S = 0.03


class GameServer(WebServer):
    def __init__(self, *flags):
        super().__init__("--log-level", "info", *flags, subcommand="game", stdout=subprocess.PIPE)

    def __exit__(self, *_):
        super().__exit__()
        self.process.stdout.close()

    def host(self, verb, **body):
        status, answer = self.api("POST", f"game/{verb}", body)
        assert status == 200, answer
        return answer

    def try_to_join(self, name, **more):
        return self.api("POST", "game/join", {"name": name, **more}, token=None)

    def join(self, name):
        """The new player's credentials."""
        status, answer = self.try_to_join(name)
        assert status == 200, answer
        return {key: answer[key] for key in ("account", "token")}

    def state(self):
        return self.api("GET", "game", token=None)[1]

    def until(self, condition):
        def look():
            time.sleep(_POLL_S)  # readers with no token share a tenth of the server's time
            return condition(state := self.state()) and state

        return wait_until(look)

    def until_stage(self, stage):
        return self.until(lambda state: state["stage"] == stage)

    def results(self):
        headers = {"Authorization": f"Bearer {OPERATOR_TOKEN}"}
        return read_results(fetch(f"{self.url}/api/v1/game/results.csv", headers=headers)[2])


def read_results(text):
    return list(csv.DictReader(io.StringIO(text.removeprefix("\ufeff"))))


def finish_round(game):
    while game.state()["stage"] != "over":
        game.host("end")
