"""A service on loopback that takes Apprise's json:// messages, and `cardiopi notify` before it."""

import base64
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.support.command import Running
from tests.support.waiting import wait_for


class Phone:
    def __init__(self):
        self.messages, self.refused, self.is_down = [], 0, False
        phone = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                if is_down := phone.is_down:
                    phone.refused += 1
                else:
                    phone.messages.append(message)
                self.send_response(503 if is_down else 200)
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"json://127.0.0.1:{self._server.server_port}/a-secret"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    @property
    def titles(self):
        return [message["title"] for message in self.messages]

    def gets(self, title):
        return wait_for(lambda: [m for m in self.messages if title in m["title"]], title)[0]


def picture_in(message):
    return b"".join(base64.b64decode(each["base64"]) for each in message["attachments"])


def notifying(broker, folder, to, config=""):
    (path := folder / "notify.toml").write_text(f"[notify]\n{config}")
    options = ("--config", path, "--state-dir", folder / "notify", "--to", to.url)
    running = Running("notify", "--broker", broker.url, *options)
    wait_for(lambda: running.stderr.count("following") == 2, "its subscriptions")
    return running
