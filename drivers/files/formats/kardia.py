"""AliveCor's Kardia recordings, as the ATC File Format Specification 1.7 defines them.

After the signature and the version come blocks: a name, a length, the content and a checksum.
"""

import struct
import zlib
from datetime import datetime
from functools import partial
from pathlib import Path

from drivers.files import limits
from drivers.files.channels import Channel
from drivers.files.formats.interleaved import MV_PER_NV, read_lead_mv
from drivers.files.tables.numbers import moment_of
from dsp.errors import InputError

KARDIA_MAGIC = b"ALIVE\0\0\0"
FIRST_BLOCK_AT = 12
SIXTEEN_BITS = 1
LEAD_NAMES = "I II III aVR aVL aVF V1 V2 V3 V4 V5 V6"
LEAD_KEYS = " 23456789abc"  # The last letter of the name of each one's block.


def kardia_channels(path: Path) -> tuple[list[Channel], datetime | None]:
    if path.stat().st_size > limits.LARGEST_FRAME_BYTES:  # Five minutes of 12 leads are 2 MB.
        raise InputError(f"a Kardia file may hold up to {limits.LARGEST_FRAME_BYTES} bytes")
    content = path.read_bytes()
    blocks = _blocks(content)
    at, size = blocks.get("fmt ", (0, 0))
    if size < 5:
        raise InputError("it is cut short: it has no Kardia format block")
    coding, rate_hz, step_nv = struct.unpack_from("<BHH", content, at)
    if coding != SIXTEEN_BITS or not step_nv:
        raise InputError(f"its samples are in Kardia format {coding}, in steps of {step_nv} nV")
    channels = [
        Channel(
            name,
            "mV",
            float(rate_hz),
            size // 2,
            partial(read_lead_mv, path, at, size // 2, 1, 0, step_nv),
            2**15 * step_nv * MV_PER_NV,
        )
        for key, name in zip(LEAD_KEYS, LEAD_NAMES.split(), strict=True)
        if f"ecg{key}" in blocks
        for at, size in [blocks[f"ecg{key}"]]
    ]
    if not channels:
        raise InputError("it holds no samples")
    at, size = blocks.get("info", (0, 0))
    recorded = content[at : at + min(size, 32)].partition(b"\0")[0]
    return channels, moment_of(recorded.decode("latin-1"))


def _blocks(content: bytes) -> dict[str, tuple[int, int]]:
    """Where the content of each lies, and its length."""
    blocks, at = {}, FIRST_BLOCK_AT
    while at < len(content) and content[at : at + 4].strip(b"\0"):
        name = content[at : at + 4].decode("latin-1")
        size = int.from_bytes(content[at + 4 : at + 8], "little")
        if (end := at + 8 + size) + 4 > len(content):
            raise InputError(f"it is cut short in its block {name!r}")
        # The specification says CRC-32, but the makers' own files carry the sum of the bytes.
        checksum = int.from_bytes(content[end : end + 4], "little")
        is_used = name.startswith(("ecg", "fmt"))
        if is_used and checksum not in (sum(content[at:end]), zlib.crc32(content[at:end])):
            raise InputError(f"its block {name!r} is damaged: the checksum is wrong")
        blocks[name], at = (at + 8, size), end + 4
    return blocks
