from datetime import datetime

import numpy as np
import pytest
import scipy.io
import soundfile
import wfdb
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.files import open_recording
from drivers.files.formats.wfdb_signals import FORMAT_BITS, stored_bytes
from dsp.errors import InputError
from dsp.signals import Rates
from tests.drivers.files.samples import ECG_MV, assert_refused, assert_same, ecg_of, pcg_of


def write(folder, name="r", leads=("II",), signal=ECG_MV, first_line=None, unit="mV"):
    """Format 16, in which each further lead is the first plus one."""
    table = np.column_stack([signal + i for i in range(len(leads))])
    np.nan_to_num(np.rint(1000 * table), nan=-32768).astype("<i2").tofile(folder / f"{name}.dat")
    lines = [first_line or f"{name} {len(leads)} 250 {len(signal)}"]
    lines += [f"{name}.dat 16 1000/{unit} 16 0 0 0 0 {lead}" for lead in leads]
    (folder / f"{name}.hea").write_text("\n".join(lines) + "\n")
    return folder / name


@pytest.mark.parametrize("storage", FORMAT_BITS)
@pytest.mark.parametrize(("leads", "frames"), [(1, 70_001), (2, 40_001), (3, 30_001)])
def test_every_format_reads_as_the_wfdb_package_reads_it(tmp_path, storage, leads, frames):
    content = np.random.default_rng(0).integers(0, 256, stored_bytes(leads * frames, storage), "u1")
    if storage == 311:
        content[3::4] &= 0x3F  # Its top two bits are unused.
    content.tofile(tmp_path / "r.dat")
    lines = [f"r.dat {storage} 5000(7)/mV 0 0 {9 * i} 0 0 V{i + 1}" for i in range(leads)]
    (tmp_path / "r.hea").write_text("\n".join([f"r {leads} 360 {frames}", *lines, ""]))
    expected = wfdb.rdrecord(tmp_path / "r").p_signal
    assert_same(ecg_of(tmp_path / "r", lead=f"V{leads}"), expected[:, -1])


def write_flac(folder, storage=516, leads=2, frames=40_001, layout=""):
    bits = storage - 500
    counts = np.random.default_rng(0).integers(-(1 << bits - 1), 1 << bits - 1, (frames, leads))
    counts[5] = -(1 << bits - 1)
    subtype = {8: "PCM_S8", 16: "PCM_16", 24: "PCM_24"}[bits]
    stream = (counts << 32 - bits).astype(np.int32)
    soundfile.write(folder / "r.dat", stream, 96_000, subtype, format="FLAC")
    lines = [f"r.dat {storage}{layout} 5000(7)/mV 0 0 0 0 0 V{i + 1}" for i in range(leads)]
    promised = (frames - 9) // 2 if layout else frames
    (folder / "r.hea").write_text("\n".join([f"r {leads} 250 {promised}", *lines, ""]))
    return folder / "r"


@pytest.mark.parametrize("storage", [508, 516, 524])
@pytest.mark.parametrize(("leads", "layout"), [(1, ""), (3, ""), (2, "x2+9")])
def test_compressed_formats_read_as_the_wfdb_package_reads_them(tmp_path, storage, leads, layout):
    record = write_flac(tmp_path, storage, leads, layout=layout)
    expected = wfdb.rdrecord(record, smooth_frames=False).e_p_signal[-1]
    assert_same(ecg_of(record, lead=f"V{leads}"), expected)
    assert_same(ecg_of(record.with_suffix(".dat"), lead=f"V{leads}"), expected)


@pytest.mark.parametrize(
    ("suffix", "spoil", "cause"),
    [
        (".dat", lambda content: content[: len(content) // 2], "cut short"),
        (".dat", lambda content: bytes(len(content)), "r.dat is damaged"),
        (".hea", lambda content: content.replace(b"40001", b"50000"), "40001 of the 50000"),
        (".hea", lambda content: content.replace(b"r 2 ", b"r 1 "), "holds 2 signals"),
        (".hea", lambda content: content.replace(b"516", b"508"), "more bits"),
        (".hea", lambda content: content.replace(b"516", b"516x2", 1), "differ in rate"),
        (".hea", lambda content: content.replace(b"516", b"16", 1), "more than one format"),
    ],
)
def test_a_compressed_record_that_belies_its_header_is_refused(tmp_path, suffix, spoil, cause):
    path = write_flac(tmp_path).with_suffix(suffix)
    path.write_bytes(spoil(path.read_bytes()))
    assert_refused(tmp_path / "r", cause)


def test_skew_and_several_samples_in_a_frame_read_as_in_wfdb(tmp_path):
    np.arange(3000, dtype="<i2").tofile(tmp_path / "r.dat")
    (tmp_path / "r.hea").write_text(
        "r 2 125 1000\nr.dat 16x2 100 16 0 0 0 0 I\nr.dat 16:3 100 16 0 0 0 0 II\n"
    )
    assert open_recording(tmp_path / "r").rates.ecg_hz == 250
    expected = wfdb.rdrecord(tmp_path / "r", smooth_frames=False).e_p_signal
    assert_same(ecg_of(tmp_path / "r"), expected[0])
    assert_same(ecg_of(tmp_path / "r", lead="II"), expected[1])


def test_published_records_read_as_in_wfdb(data):
    assert_same(ecg_of(data / "mitdb/114"), wfdb.rdrecord(data / "mitdb/114").p_signal[:, 0])
    assert_same(ecg_of(data / "svdb/800"), wfdb.rdrecord(data / "svdb/800").p_signal[:, 0])
    both = data / "ecg-pcg/a0001"
    assert open_recording(both).rates == Rates(2000, 2000)
    assert_same(ecg_of(both), wfdb.rdrecord(both).p_signal[:, 1])
    assert_same(pcg_of(both), pcg_of(both.with_suffix(".wav")))
    assert open_recording(both, signal="pcg").rates == Rates(None, 2000)
    assert open_recording(both, signal="ecg").rates == Rates(2000, None)


@pytest.mark.parametrize("suffix", ["", ".hea", ".dat"])
def test_a_record_opens_by_any_of_its_names(tmp_path, suffix):
    recording = open_recording(f"{write(tmp_path)}{suffix}")
    assert (recording.name, recording.duration_s, recording.start_time) == ("r", 4, None)


@pytest.mark.parametrize("folder", ["medians/", "/home/data/2024/", "C:\\data\\"])
def test_a_folder_in_the_header_is_passed_over_if_the_file_lies_beside_it(tmp_path, folder):
    header = write(tmp_path, "00001").with_suffix(".hea")
    header.write_text(header.read_text().replace("00001", folder + "00001"))
    assert_same(ecg_of(header), ECG_MV)


def test_a_matlab_signal_file_is_read(tmp_path):
    counts = np.rint(1000 * ECG_MV).astype(np.int16)
    scipy.io.savemat(tmp_path / "r.mat", {"val": counts[None]}, format="4")
    (tmp_path / "r.hea").write_text(
        "r 1 300 1000 05:05:15 1/05/2000\nr.mat 16+24 1000/mV 16 0 0 0 0 ECG\n"
    )
    assert_same(ecg_of(tmp_path / "r.mat"), ECG_MV)
    assert open_recording(tmp_path / "r").start_time == datetime(2000, 5, 1, 5, 5, 15)


def test_segments_are_joined_by_lead_name_with_gaps_between(tmp_path):
    write(tmp_path, "a", ("II", "V"))
    write(tmp_path, "b", ("ABP",))
    write(tmp_path, "c", ("V", "II"), unit="uV")
    (tmp_path / "layout.hea").write_text("layout 1 250 0\n~ 0 1000/mV 16 0 0 0 0 II\n")
    (tmp_path / "m.hea").write_text("m/5 3 250 3500\nlayout 0\na 1000\n~ 500\nb 1000\nc 1000\n")
    expected = np.concatenate((ECG_MV, np.full(1500, np.nan), (ECG_MV + 1) / 1000))
    assert_same(ecg_of(tmp_path / "m"), expected)
    (tmp_path / "b.hea").unlink()
    assert_refused(tmp_path / "m", "segment b is missing")


def test_the_first_ecg_is_used_unless_a_lead_is_named(tmp_path):
    record = write(tmp_path, leads=("RESP", "II", "V5"))
    assert_same(ecg_of(record), ECG_MV + 1)
    assert_same(ecg_of(record, lead="v5"), ECG_MV + 2)
    assert_same(ecg_of(record, lead="3"), ECG_MV + 2)
    assert_refused(record, "no lead 'V1', only RESP, II, V5", lead="V1")
    assert_refused(record, "no heart sound", signal="pcg")
    assert_refused(write(tmp_path, leads=("PLETH", "ABP")), "no ECG")


@pytest.mark.parametrize(
    ("first_line", "cause"),
    [
        ("r 1 250 1001", "cut short: it holds 1000 of the 1001"),
        ("r 2 250 1000", "cut short: it describes 1 of 2"),
        ("r 1 250 999999999999", "days; the limit is 31"),
        ("r 1 1e9 1000", "sample rate"),
        ("r 1 0 1000", "sample rate"),
        ("r 1 10 1000", "sample rate"),
        ("r 99999999 250 1000", "99999999 signals"),
        ("Dear reader,", "not a WFDB header"),
    ],
)
def test_a_wrong_header_is_refused_at_once(tmp_path, first_line, cause):
    assert_refused(write(tmp_path, first_line=first_line), cause)


def test_a_file_that_shrinks_after_opening_is_an_error(tmp_path):
    recording = open_recording(write(tmp_path))
    (tmp_path / "r.dat").write_bytes(bytes(10))
    with pytest.raises(InputError, match="cut short"):
        list(recording.chunks())


@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(
            st.integers(1, 200_000), st.sampled_from("NVAL/+~|"), st.text("(AFIB", max_size=5)
        ),
        max_size=20,
    )
)
def test_annotations_give_the_beats_that_wfdb_wrote(tmp_path, marks):
    steps, symbols, notes = zip((5, "N", ""), *marks, strict=True)
    samples = np.cumsum(steps)
    wfdb.wrann(
        "r", "atr", samples, list(symbols), aux_note=list(notes), fs=360, write_dir=str(tmp_path)
    )
    beats = [symbol in "NVAL/" for symbol in symbols]
    assert_same(open_recording(tmp_path / "r.atr").times_s, samples[beats] / 360)


def test_annotations_take_their_rate_from_the_header_or_the_option(tmp_path):
    wfdb.wrann("r", "qrs", np.array([100, 300]), ["N", "N"], write_dir=str(tmp_path))
    assert_refused(path := tmp_path / "r.qrs", "give --rate")
    assert_same(open_recording(path, rate_hz=100).times_s, [1, 3])
    record = write(tmp_path)
    (tmp_path / "r.dat").unlink()
    assert_refused(record, "r.dat is missing; for its beat times give r.qrs")
    assert_same(open_recording(record, signal="rr").times_s, [0.4, 1.2])
    path.write_bytes(path.read_bytes()[:-2])
    assert_refused(path, "cut short")
