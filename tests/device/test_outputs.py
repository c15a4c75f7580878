import socket
import threading

import pytest

from device.cli.outputs import common_outputs
from device.cli.terminal import MOST_UNPRINTED, Detached
from device.config import load_config
from device.running.containment import Guarded
from device.sink import Sink
from dsp.errors import InputError
from tests.device.web.bed import tick_number
from tests.support.messages import finding
from tests.support.waiting import wait_for


def test_a_taken_port_stops_a_replay_but_not_a_live_monitor(caplog):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        config = load_config(None, {"web.http": f"127.0.0.1:{taken.getsockname()[1]}"})
        with pytest.raises(InputError, match="cannot serve the page"):
            list(common_outputs(config, True, print))
        printer, page = common_outputs(config, True, print, live=True)
        guarded = Guarded(page)
        guarded.on_tick(tick_number(1))
        assert "cannot serve the page" in guarded.fault
    assert "monitoring goes on without the page" in caplog.text
    guarded.on_tick(tick_number(10))
    assert page.server.is_running
    printer.close()
    guarded.close()


def test_a_stuck_terminal_does_not_hold_the_live_thread():
    freed, printed = threading.Event(), []

    class Stuck(Sink):
        def on_message(self, message):
            freed.wait()
            printed.append(message.t)

    detached = Detached(Stuck())
    for number in range(2 * MOST_UNPRINTED):
        detached.on_message(finding(number))
    freed.set()
    wait_for(lambda: len(printed) >= MOST_UNPRINTED, "the backlog")
    detached.close()
    assert printed[:3] == [0, 1, 2]
    assert len(printed) <= MOST_UNPRINTED + 1
