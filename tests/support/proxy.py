"""A loopback TCP relay that can partition the network without telling either side."""

import contextlib
import selectors
import socket
import threading
import time
from collections import deque


class Proxy:
    """While `silent`, bytes vanish. A connection that lost any stays open, and dead, for good."""

    def __init__(self, to_port, one_way_s=0.0):
        self._one_way_s = one_way_s
        self._on_the_way = deque()
        self.silent = False
        self._to_port = to_port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self._listener.getsockname()[1]}"
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._listener, selectors.EVENT_READ)
        self._dead = set()
        self._running = True
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._running = False
        self._thread.join()
        for key in list(self._selector.get_map().values()):
            key.fileobj.close()
        self._selector.close()

    def _run(self):
        while self._running:
            while self._on_the_way and self._on_the_way[0][0] <= time.monotonic():
                _, target, content = self._on_the_way.popleft()
                with contextlib.suppress(OSError):
                    target.sendall(content)
            for key, _ in self._selector.select(0.002 if self._on_the_way else 0.05):
                if key.fileobj is self._listener:
                    self._accept()
                elif key.fileobj.fileno() >= 0:
                    self._relay(key.fileobj, key.data)

    def _accept(self):
        near, _ = self._listener.accept()
        try:
            far = socket.create_connection(("127.0.0.1", self._to_port))
        except OSError:
            near.close()
            return
        self._selector.register(near, selectors.EVENT_READ, far)
        self._selector.register(far, selectors.EVENT_READ, near)

    def _relay(self, source, target):
        if self.silent:
            self._dead |= {source, target}
        with contextlib.suppress(OSError):
            if content := source.recv(65536):
                if self._one_way_s and source not in self._dead:
                    self._on_the_way.append((time.monotonic() + self._one_way_s, target, content))
                elif source not in self._dead:
                    target.sendall(content)
                return
        for end in [source] if source in self._dead else [source, target]:
            self._selector.unregister(end)
            end.close()
