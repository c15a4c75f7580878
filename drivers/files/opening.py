"""Tells from a file's content, and then from its name, which reader it needs."""

import logging
import math
import os
from datetime import datetime
from pathlib import Path

from drivers.files.audio import audio_channel, is_mp3
from drivers.files.channels import Channel, Wanted
from drivers.files.choosing import Choice, choose
from drivers.files.decoding import GZIP_MAGIC, opening_text
from drivers.files.edf import BDF_MAGIC, EDF_MAGIC, edf_channels
from drivers.files.file_recording import recording_of
from drivers.files.ishne import ISHNE_MAGIC, ishne_channels
from drivers.files.json_document import is_json, json_document
from drivers.files.kardia import KARDIA_MAGIC, kardia_channels
from drivers.files.matlab import MATLAB_MAGIC, matlab_variables
from drivers.files.nested import nested_table
from drivers.files.paths import naming, shown
from drivers.files.phone_audio import container_of, phone_channel
from drivers.files.polar_hrm import hrm_table, is_hrm
from drivers.files.table_signals import open_table
from drivers.files.text import text_table
from drivers.files.wfdb_annotations import annotated_beats
from drivers.files.wfdb_header import read_header
from drivers.files.wfdb_signals import ANNOTATION_SUFFIXES, annotation_file, wfdb_channels
from drivers.recording import BeatSeries, Recording
from dsp.errors import InputError

log = logging.getLogger(__name__)

SIGNALS = ("ecg", "pcg", "rr")
AUDIO_MAGIC = (
    b"RIFF",
    b"RIFX",
    b"RF64",
    b"fLaC",
    b"FORM",
    b"OggS",
    b"ID3\x02",
    b"ID3\x03",
    b"ID3\x04",
)
NAMED_KINDS = {".wav": "a WAV", ".flac": "a FLAC", ".edf": "an EDF", ".bdf": "a BDF"}
WFDB_SIGNAL_SUFFIXES = (".dat", ".mat")
TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".json", ".gz")
FOREIGN_MAGIC = {
    b"PK\x03\x04": "a zip archive or a spreadsheet; unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "an Office document; save it as CSV",
    b"%PDF": "a PDF document, which holds no samples",
    b"\x89PNG": "a picture, which holds no samples",
    b"\xff\xd8\xff\xe0": "a picture, which holds no samples",
    b"\x89HDF": "an HDF5 file, which is not read; export it as text or EDF",
    b"<?xml": "an XML document, which is not read; export it as CSV or EDF",
    b"version https://git-lfs": "a Git LFS pointer; fetch the file itself",
}


def open_recording(
    path: str | os.PathLike[str],
    *,
    signal: str | None = None,
    rate_hz: float | None = None,
    lead: str | None = None,
) -> Recording | BeatSeries:
    """Open any supported file, or raise an InputError that names the file and the cause.

    `signal` (ecg, pcg or rr) and `rate_hz` supply what the file does not say; for a table,
    `rate_hz` also overrules it. `lead` picks a signal by name or by its number from 1.
    """
    if signal not in (None, *SIGNALS):
        raise InputError(f"--signal is one of {', '.join(SIGNALS)}, not {signal!r}")
    if rate_hz is not None and not 0 < rate_hz < math.inf:
        raise InputError(f"--rate must be a positive number of hertz, not {rate_hz:g}")
    with naming(Path(path)):
        return _open(_locate(Path(path)), Wanted(signal, rate_hz, lead))


def _locate(path: Path) -> Path:
    if not path.is_file() and (header := Path(f"{path}.hea")).is_file():
        return header
    if path.is_dir():
        raise InputError("it is a folder, not a recording")
    if not path.exists():
        raise InputError("no such file or WFDB record")
    if not path.is_file():
        raise InputError("it is a pipe or a device; save the recording to a file first")
    if path.suffix.lower() in WFDB_SIGNAL_SUFFIXES and path.with_suffix(".hea").is_file():
        return path.with_suffix(".hea")
    return path


def _open(path: Path, wanted: Wanted) -> Recording | BeatSeries:
    with path.open("rb") as file:
        head = file.read(64)
    suffix = path.suffix.lower()
    if not head:
        raise InputError("the file is empty")
    for magic, kind in FOREIGN_MAGIC.items():
        if head.startswith(magic):
            raise InputError(f"it is {kind}")
    if suffix == ".hea":
        return _open_wfdb(path, wanted)
    container = container_of(head) if suffix not in ANNOTATION_SUFFIXES else None
    is_bare_mp3 = is_mp3(head) and suffix not in (*ANNOTATION_SUFFIXES, ".dat")
    if head.startswith(AUDIO_MAGIC) or is_bare_mp3 or container:
        _refuse_intervals(wanted)
        sound = phone_channel(path, container, wanted) if container else audio_channel(path, wanted)
        choice = Choice(0, None) if wanted.signal == "ecg" else Choice(None, 0)
        return _of_sampled(path, [sound], None, wanted, choice)
    if head.startswith((EDF_MAGIC, BDF_MAGIC)) and b"\n" not in head:
        return _of_sampled(path, *edf_channels(path), wanted)
    if head.startswith(ISHNE_MAGIC):
        return _of_sampled(path, *ishne_channels(path), wanted)
    if head.startswith(KARDIA_MAGIC):
        return _of_sampled(path, *kardia_channels(path), wanted)
    if suffix in NAMED_KINDS:
        raise InputError(f"it is not {NAMED_KINDS[suffix]} file, whatever its name says")
    opening = opening_text(path)
    if opening is None and (head.startswith(MATLAB_MAGIC) or suffix == ".mat"):
        return open_table(nested_table(path, matlab_variables(path, head), wanted), wanted)
    if opening is not None:
        return _open_text(path, opening, wanted)
    if suffix in WFDB_SIGNAL_SUFFIXES:
        raise InputError(f"its WFDB header {path.stem}.hea is missing")
    if suffix in TEXT_SUFFIXES or head.startswith(GZIP_MAGIC):
        raise InputError("it holds binary data, not text")
    beats = annotated_beats(path, wanted.rate_hz)
    if wanted.signal not in (None, "rr"):
        raise InputError(f"it holds beat times and no {wanted.signal.upper()}")
    return beats


def _open_text(path: Path, opening: str, wanted: Wanted) -> Recording | BeatSeries:
    if is_hrm(opening):
        if wanted.signal not in (None, "rr"):
            raise InputError(f"it holds beat intervals and no {wanted.signal.upper()}")
        return open_table(hrm_table(path), wanted)
    if is_json(opening):
        return open_table(nested_table(path, json_document(path), wanted), wanted)
    return open_table(text_table(path, wanted), wanted)


def _open_wfdb(path: Path, wanted: Wanted) -> Recording | BeatSeries:
    header = read_header(path)
    if wanted.signal != "rr":
        return _of_sampled(path, wfdb_channels(header), header.start_time, wanted)
    if (annotations := annotation_file(header)) is None:
        raise InputError("--signal rr needs the record's beat annotation file, and there is none")
    return annotated_beats(annotations, wanted.rate_hz)


def _of_sampled(
    path: Path,
    channels: list[Channel],
    start_time: datetime | None,
    wanted: Wanted,
    choice: Choice | None = None,
) -> Recording:
    """In these formats the rate is part of the header, and no option overrules it."""
    _refuse_intervals(wanted)
    recording = recording_of(path, channels, choice or choose(channels, wanted), start_time)
    rates_hz = [hz for hz in (recording.rates.ecg_hz, recording.rates.pcg_hz) if hz]
    if wanted.rate_hz not in (None, *rates_hz):
        log.warning("%s: --rate is ignored, as the file gives %g Hz", shown(path), rates_hz[0])
    return recording


def _refuse_intervals(wanted: Wanted) -> None:
    if wanted.signal == "rr":
        raise InputError("it holds a sampled signal, not the intervals that --signal rr asks for")
