"""Runs independent jobs on every core."""

import multiprocessing
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar
from unittest import mock

Result = TypeVar("Result")
# One thread each is faster than shared threads, and rounds alike however many cores there are.
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "TF_NUM_INTRAOP_THREADS", "TF_NUM_INTEROP_THREADS"),
    "1",
)
# Otherwise glibc hands each tensor's memory back to the kernel, at a third of the training time.
KEEP_MEMORY = dict.fromkeys(("MALLOC_TRIM_THRESHOLD_", "MALLOC_MMAP_THRESHOLD_"), "1000000000")


def in_parallel(function: Callable[..., Result], *arguments: Iterable[Any]) -> list[Result]:
    """As `map`. The workers start afresh, since TensorFlow does not survive a fork."""
    settings = ONE_THREAD | KEEP_MEMORY | {"TF_ENABLE_ONEDNN_OPTS": "1"}
    with (
        mock.patch.dict(os.environ, settings),
        ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool,
    ):
        return list(pool.map(function, *arguments))
