"""Makes the report or the export in a process of its own, which the monitor never waits for."""

import asyncio
import contextlib
import os
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from aiohttp import web

NICENESS = 19
FIRST_TO_BE_KILLED = "1000"  # When memory runs out.
PIECE_BYTES = 1 << 16
NOTHING_STORED = "Nothing is stored: this monitor has no state directory."


class Downloads:
    def __init__(self, state_dir: Path | None) -> None:
        self._state_dir = state_dir
        self._is_busy = False

    async def serve(self, request: web.Request) -> web.StreamResponse:
        if self._state_dir is None:
            raise web.HTTPNotFound(text=NOTHING_STORED)
        if self._is_busy:
            raise web.HTTPServiceUnavailable(text="Another download is being made.")
        self._is_busy = True
        try:
            with TemporaryDirectory(prefix="cardiopi-") as name:
                make = _report if request.match_info["what"] == "report" else _signal
                return await _send(request, await make(self._state_dir, Path(name)))
        except ConnectionError:
            raise
        except OSError as error:
            raise web.HTTPInternalServerError(text=f"It failed: {error.strerror}") from None
        finally:
            self._is_busy = False


async def _report(state_dir: Path, folder: Path) -> Path:
    await _cardiopi(folder, "analyze", state_dir, "--report", folder / "report.html")
    return folder / "report.html"


async def _signal(state_dir: Path, folder: Path) -> Path:
    files = folder / "signal"
    await _cardiopi(
        folder, "export", "--state-dir", state_dir, "--format", "edf", "--output", files
    )
    return Path(await asyncio.to_thread(shutil.make_archive, str(files), "zip", files))


async def _cardiopi(folder: Path, *arguments: str | Path) -> None:
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-m", "device", *arguments),
        cwd=Path(__file__).parents[2],
        env=os.environ | {"MPLCONFIGDIR": str(folder)},  # The service has no home to write in.
        stdin=asyncio.subprocess.DEVNULL,
        stdout=asyncio.subprocess.DEVNULL,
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
        raise web.HTTPConflict(text=said[-1].removeprefix("cardiopi: ") if said else "It failed.")


async def _send(request: web.Request, path: Path) -> web.StreamResponse:
    response = web.StreamResponse(
        headers={"Content-Disposition": f'attachment; filename="{path.name}"'}
    )
    response.content_type, response.content_length = "application/octet-stream", path.stat().st_size
    await response.prepare(request)
    with path.open("rb") as file:
        while piece := file.read(PIECE_BYTES):
            await response.write(piece)
    await response.write_eof()
    return response
