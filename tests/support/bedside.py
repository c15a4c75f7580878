"""A replay with a state directory, worked through its page's API."""

import contextlib
import http.client
import json
import re

from tests.support.browser import page_url
from tests.support.command import Running, cardiopi, heard_in


class Bedside(Running):
    def __init__(self, record, folder, *options, speed=10, config="screening.methods = []"):
        (path := folder / "bed.toml").write_text(config)
        self.state = folder / "state"
        own = ("--state-dir", self.state, "--config", path, "--http", "127.0.0.1:0", "--json")
        super().__init__("replay", record, "--speed", speed, *own, *options)

    @property
    def url(self):
        return page_url(self)

    @property
    def address(self):
        return "127.0.0.1", int(self.url.rstrip("/").rpartition(":")[2])

    def request(self, path, body=None):
        with contextlib.closing(http.client.HTTPConnection(*self.address, timeout=120)) as link:
            headers = {"Content-Type": "application/json"}
            link.request("POST" if body else "GET", path, body and json.dumps(body), headers)
            answer = link.getresponse()
            return answer.status, answer.read().decode(errors="replace")

    def command(self, action, **fields):
        status, text = self.request("/api/command", {"action": action, **fields})
        assert status == 202, text

    def stop(self):
        self.process.terminate()
        self.wait()


def replayed(record, state, *options):
    result = cardiopi("replay", record, "--state-dir", state, "--speed", "max", "--json", *options)
    assert result.returncode == 0, result.stderr
    return heard_in(result.stdout)


def analysed(state, *options):
    """The JSON result, and the report's text."""
    report = state.with_name("report.html")
    result = cardiopi("analyze", state, "--json", "--report", report, *options)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout), text_of(report.read_text())


def text_of(html):
    return re.sub(r"\s+", " ", re.sub(r"(?s)<style.*?</style>|<[^>]*>", " ", html))
