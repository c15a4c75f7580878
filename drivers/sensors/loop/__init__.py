"""The loop that fetches an ECG chip's samples in time: in C where that is built, else in Python."""

from contextlib import ExitStack

from drivers.sensors import native
from drivers.sensors.loop.compiled import CompiledLoop
from drivers.sensors.loop.in_python import PythonLoop
from drivers.sensors.loop.job import Job, Loop


def start_loop(resources: ExitStack, job: Job) -> Loop:
    library = native.library()
    return CompiledLoop(resources, job, library) if library else PythonLoop(job)
