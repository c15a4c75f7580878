import contextlib
import threading
import time


def wait_for(condition, what, timeout_s=90):
    """Return the first true result. The time-out only ends a hang; it is no claim about speed."""
    deadline_s = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s, f"gave up waiting for {what}"
        time.sleep(0.02)
    return result


@contextlib.contextmanager
def repeating(every_s, work):
    stop = threading.Event()

    def run():
        while not stop.wait(every_s):
            work()

    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
