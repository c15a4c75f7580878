"""Tells from a file's content, and then from its name, which reader it needs."""

import logging
import math
import os
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path

from drivers.files.channels import Channel, Wanted, listed
from drivers.files.choosing import Choice, choose
from drivers.files.decoding import GZIP_MAGIC, batches_of, line_batches, opening_text
from drivers.files.file_recording import recording_of
from drivers.files.formats import dicom, garmin_fit
from drivers.files.formats.apart import names_in_archive, read_apart
from drivers.files.formats.audio import audio_channel, is_mp3
from drivers.files.formats.biopac import biopac_leads
from drivers.files.formats.cart_xml import is_xml, xml_leads
from drivers.files.formats.edf import edf_channels, is_edf
from drivers.files.formats.ishne import ISHNE_MAGIC, ishne_channels
from drivers.files.formats.json_document import is_json, json_document
from drivers.files.formats.kardia import KARDIA_MAGIC, kardia_channels
from drivers.files.formats.leads import Leads, channels_of
from drivers.files.formats.matlab import MATLAB_MAGIC, matlab_variables
from drivers.files.formats.numpy_arrays import NUMPY_MAGIC, numpy_arrays
from drivers.files.formats.phone_audio import container_of, phone_channel
from drivers.files.formats.polar_hrm import hrm_table, is_hrm
from drivers.files.formats.wfdb_annotations import annotated_beats
from drivers.files.formats.wfdb_header import read_header
from drivers.files.formats.wfdb_signals import ANNOTATION_SUFFIXES, annotation_file, wfdb_channels
from drivers.files.formats.workbook import OLD_OFFICE_MAGIC, WORKBOOK_PARTS, workbook_sheet
from drivers.files.paths import naming, shown
from drivers.files.tables.nested import nested_table
from drivers.files.tables.signals import open_table
from drivers.files.tables.text import text_table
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
ZIP_MAGIC = b"PK\x03\x04"
NAMED_KINDS = {".wav": "a WAV", ".flac": "a FLAC", ".edf": "an EDF", ".bdf": "a BDF"}
WFDB_SIGNAL_SUFFIXES = (".dat", ".mat")
TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".json", ".gz")
FOREIGN_MAGIC = {
    b"%PDF": "a PDF document, which holds no samples",
    b"\x89PNG": "a picture, which holds no samples",
    b"\xff\xd8\xff\xe0": "a picture, which holds no samples",
    b"\x89HDF": "an HDF5 file, which is not read; export it as text or EDF",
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
        head = file.read(256)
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
    if is_edf(head):
        return _of_sampled(path, *edf_channels(path), wanted)
    if head.startswith(ISHNE_MAGIC):
        return _of_sampled(path, *ishne_channels(path), wanted)
    if head.startswith(KARDIA_MAGIC):
        return _of_sampled(path, *kardia_channels(path), wanted)
    if head[dicom.MAGIC_AT :].startswith(dicom.DICOM_MAGIC) or suffix == ".dcm":
        return _of_leads(path, read_apart(dicom.dicom_leads, path, "a whole DICOM file"), wanted)
    if suffix == ".acq":
        return _of_leads(path, read_apart(biopac_leads, path, "a whole BIOPAC file"), wanted)
    if head[garmin_fit.MAGIC_AT :].startswith(garmin_fit.FIT_MAGIC):
        intervals = read_apart(garmin_fit.fit_intervals, path, "a whole FIT file")
        return open_table(nested_table(path, intervals, wanted), _of_beats(wanted))
    if head.startswith((NUMPY_MAGIC, ZIP_MAGIC, OLD_OFFICE_MAGIC)):
        return _open_packed(path, head, wanted)
    if head[16:22] == b"SCPECG" or suffix == ".scp":
        raise InputError("it is an SCP-ECG file, which is not read; export it as DICOM or XML")
    if suffix in NAMED_KINDS:
        raise InputError(f"it is not {NAMED_KINDS[suffix]} file, whatever its name says")
    opening = opening_text(path)
    if suffix in ANNOTATION_SUFFIXES and not (opening or "").isascii():
        opening = None  # A few annotations also pass for UTF-16.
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
        return open_table(hrm_table(path), _of_beats(wanted))
    if is_xml(opening):
        return _of_leads(path, read_apart(xml_leads, path, "the whole XML of an ECG"), wanted)
    if is_json(opening):
        return open_table(nested_table(path, json_document(path), wanted), wanted)
    return open_table(text_table(path, wanted, partial(line_batches, path)), wanted)


def _open_packed(path: Path, head: bytes, wanted: Wanted) -> Recording | BeatSeries:
    members = read_apart(names_in_archive, path, "a whole archive") if head[:2] == b"PK" else []
    if head.startswith(NUMPY_MAGIC) or any(name.endswith(".npy") for name in members):
        arrays = read_apart(numpy_arrays, path, "a whole NumPy file")
        return open_table(nested_table(path, arrays, wanted), wanted)
    if head.startswith(ZIP_MAGIC) and not set(members) & set(WORKBOOK_PARTS):
        raise InputError("it is a zip archive, and no workbook; unpack it")
    sheet = read_apart(workbook_sheet, path, "a workbook that can be read")
    if sheet.others:
        others = listed(sheet.others)
        log.warning("%s: the sheet %r is read, and not %s", shown(path), sheet.name, others)
    return open_table(text_table(path, wanted, partial(batches_of, sheet.lines)), wanted)


def _of_leads(path: Path, leads: Leads, wanted: Wanted) -> Recording:
    return _of_sampled(path, channels_of(leads[0]), leads[1], wanted)


def _of_beats(wanted: Wanted) -> Wanted:
    if wanted.signal not in (None, "rr"):
        raise InputError(f"it holds beat intervals and no {wanted.signal.upper()}")
    return replace(wanted, signal="rr")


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
