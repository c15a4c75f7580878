"""Makes the report or the export in a process of its own, which the monitor never waits for."""

import asyncio
import contextlib
import os
import sys
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

from aiohttp import web

from device.clock import clock_is_set
from device.messages import Message

NICENESS = 19
FIRST_TO_BE_KILLED = "1000"  # When memory runs out.
PIECE_BYTES = 1 << 16
READER_PATIENCE_S = 30.0  # For one piece.
MOST_AT_ONCE = 4
SUFFIXES = {"report": "html", "signal": "zip", "slip": "html"}
NOTHING_STORED = "Nothing is stored: this monitor has no state directory."


def attachment(what: str, header: Message) -> dict[str, str]:
    """Named so that no two patients' files can be taken for each other."""
    patient = header.patient and f"patient-{header.patient}"
    when = clock_is_set() and f"{datetime.now():%Y-%m-%d-%H%M%S}"
    name = "-".join(filter(None, (header.device, patient or "", what, when or "")))
    return {"Content-Disposition": f'attachment; filename="{name}.{SUFFIXES[what]}"'}


class Downloads:
    """One is made at a time. A browser that is slow to take its own holds up no other."""

    def __init__(self, state_dir: Path | None) -> None:
        self._state_dir = state_dir
        self._making = asyncio.Lock()
        self._under_way = 0

    async def serve(self, request: web.Request, header: Message) -> web.StreamResponse:
        if self._state_dir is None or request.transport is None:
            raise web.HTTPNotFound(text=NOTHING_STORED)
        if self._under_way >= MOST_AT_ONCE:
            raise web.HTTPServiceUnavailable(text="Other downloads are being made.")
        what, transport = request.match_info["what"], request.transport
        self._under_way += 1
        try:
            with TemporaryFile() as file:  # It has no name, so it goes with us.
                async with self._making:
                    await _make(file, what, self._state_dir.absolute(), str(header.patient))
                return await _send(request, file, attachment(what, header))
        except TimeoutError:
            transport.abort()
            raise ConnectionResetError from None
        except ConnectionError:
            raise
        except OSError as error:
            raise web.HTTPInternalServerError(text=f"It failed: {error.strerror}") from None
        finally:
            self._under_way -= 1


async def _make(file: IO[bytes], *arguments: str | Path) -> None:
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-m", "device.report.download", *arguments),
        cwd=Path(__file__).parents[2],
        stdin=asyncio.subprocess.DEVNULL,
        stdout=file,
        stderr=asyncio.subprocess.PIPE,
    )
    try:
        with contextlib.suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, process.pid, NICENESS)
            Path(f"/proc/{process.pid}/oom_score_adj").write_text(FIRST_TO_BE_KILLED)
        said = (await process.communicate())[1].decode(errors="replace").splitlines()
    finally:
        if process.returncode is None:
            process.kill()
            await process.wait()
    if process.returncode:
        raise web.HTTPConflict(
            text=f"It could not be made: {said[-1] if said else 'it was killed'}."
        )


async def _send(
    request: web.Request, file: IO[bytes], headers: dict[str, str]
) -> web.StreamResponse:
    response = web.StreamResponse(headers=headers)
    response.content_type = "application/octet-stream"
    response.content_length = file.seek(0, os.SEEK_END)
    await response.prepare(request)
    file.seek(0)
    while piece := file.read(PIECE_BYTES):
        await asyncio.wait_for(response.write(piece), READER_PATIENCE_S)
    await asyncio.wait_for(response.write_eof(), READER_PATIENCE_S)
    return response
