import asyncio
import contextlib
import subprocess
import sys
import time
import tracemalloc

import aiohttp
import numpy as np
import pytest

from device.web import server
from device.web.bedside import LONGEST_SWEEP_S
from dsp.errors import InputError
from tests.device.web.bed import Bed
from tests.support.command import ROOT


@contextlib.asynccontextmanager
async def viewer(bed):
    async with aiohttp.ClientSession() as session, session.ws_connect(f"{bed.url}api/live") as link:
        yield link


async def next_frame(link):
    await link.send_str("next")
    return await link.receive_json()


def test_frames_carry_each_sample_and_mark_once(bed):
    async def watch():
        bed.advance(1.4)
        async with viewer(bed) as link:
            first = await link.receive_json()
            idle = await next_frame(link)
            bed.advance(1.6)
            return first["signal"], idle["signal"], (await next_frame(link))["signal"]

    first, idle, second = asyncio.run(watch())
    assert idle is None and (first["start_t"], second["start_t"]) == (0, 1.4)
    ecg_mv, peaks = first["ecg"] + second["ecg"], first["pcg"] + second["pcg"]
    assert len(ecg_mv) == len(peaks) == 750
    assert np.reshape(ecg_mv, (3, 250)).argmax(axis=1).tolist() == [27] * 3  # The filter's delay.
    assert max(peaks) == 0.25
    assert [beat["t"] for beat in first["beats"] + second["beats"]] == [0.1, 1.1, 2.1]
    assert [sound["t"] for sound in first["sounds"] + second["sounds"]] == [0.12, 1.12, 2.12]


def test_a_stalled_browser_costs_no_memory_and_then_gets_the_present(bed, monkeypatch):
    monkeypatch.setattr(server, "VIEWER_PATIENCE_S", 600)

    async def stall():
        async with viewer(bed) as link:
            await link.receive_json()
            tracemalloc.start()
            bed.advance(70)
            settled = tracemalloc.get_traced_memory()[0]
            bed.advance(600)
            grown = tracemalloc.get_traced_memory()[0] - settled
            tracemalloc.stop()
            bed.alarm("asystole")
            return grown, await next_frame(link)

    grown_bytes, frame = asyncio.run(stall())
    assert grown_bytes < 100_000  # Queueing those ten minutes would take over 1 MB.
    assert frame["t"] == 670 and frame["alerts"][0]["title"] == "Asystole"
    assert frame["signal"]["start_t"] == 670 - LONGEST_SWEEP_S


def test_viewers_are_limited_and_a_silent_one_gives_up_its_place(bed, monkeypatch):
    monkeypatch.setattr(server, "MOST_VIEWERS", 1)

    async def crowd():
        async with viewer(bed) as first:
            await first.receive_json()
            with pytest.raises(aiohttp.WSServerHandshakeError, match="503"):
                async with viewer(bed):
                    pass
            monkeypatch.setattr(server, "VIEWER_PATIENCE_S", 0.2)
            await first.send_str("next")
            async for _ in first:
                pass
            async with viewer(bed) as second:
                return await second.receive_json()

    assert asyncio.run(asyncio.wait_for(crowd(), 60))["alerts"] == []


def test_a_taken_port_is_named_and_a_closed_page_frees_it():
    with Bed() as first:
        first.request("/")
        with pytest.raises(InputError, match=f"{first.address}: Address already in use"):
            Bed(http=str(first.address))
    with Bed(http=str(first.address)) as second:
        assert second.request("/").status == 200


def test_without_a_page_or_a_report_their_libraries_are_not_loaded():
    script = (
        "import sys, device.cli.demo, device.cli.analyses\n"
        "list(device.cli.demo.common_outputs(device.config.Config(), True, print))\n"
        "sys.exit(str({'aiohttp', 'jinja2', 'matplotlib'} & set(sys.modules) or '') or 0)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)


def test_a_stall_while_the_server_closes_logs_no_traceback(caplog):
    """Then a viewer's goodbye and the server's wait for it run out in one turn of the loop."""

    async def watch(bed):
        async with viewer(bed) as link:
            await link.receive_json()
            await link.send_str("next")
            await asyncio.sleep(server.FRAME_S / 2)
            loop = bed.page.server._loop
            loop.call_soon_threadsafe(time.sleep, 2 * server.FRAME_S)
            stall = (4 * server.FRAME_S, time.sleep, server.CLOSE_WAIT_S)
            loop.call_soon_threadsafe(loop.call_later, *stall)
            bed.page.server.close()

    with Bed() as bed:
        asyncio.run(watch(bed))
    assert [record for record in caplog.records if record.exc_info] == []
