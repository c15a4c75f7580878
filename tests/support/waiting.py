import contextlib
import threading
import time


def wait_for(condition, what, timeout_s=90):
    """Return the first true result. The time-out only ends a hang; it is no claim about speed."""
    began_s = time.monotonic()
    while not (result := condition()):
        waited_s = time.monotonic() - began_s
        assert waited_s < timeout_s, f"gave up waiting for {what}"
        time.sleep(min(0.02 + waited_s / 4, 0.1))  # Asking a browser is no small work.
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
