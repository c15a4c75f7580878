"""Readers for recordings: signals or beats, in the formats that docs/files.md lists."""

from drivers.files.opening import open_recording

__all__ = ["open_recording"]
