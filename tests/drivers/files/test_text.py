import gzip
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.files import open_recording
from dsp.signals import Rates
from tests.drivers.files.samples import ECG_MV, SOUND, assert_refused, assert_same, ecg_of, pcg_of

START = datetime(2025, 6, 1, 23, 59, 58, tzinfo=UTC)
RR_MS = np.random.default_rng(0).integers(700, 1100, 60)
BEATS_S = np.concatenate(([0], np.cumsum(RR_MS))) / 1000
TIME_COLUMNS = {
    "time (s)": lambda t: f"{t:.3f}",
    "t_ms": lambda t: f"{1000 * t:.0f}",
    "Zeit": lambda t: f"{1000 * t + 5000:.0f}",
    "timestamp": lambda t: f"{START.timestamp() + t:.3f}",
    "when": lambda t: (START + timedelta(seconds=t)).isoformat(timespec="milliseconds"),
    "clock": lambda t: f"{START + timedelta(seconds=t):%H:%M:%S.%f}",
}


def saved(folder, lines, name="a.csv"):
    (folder / name).write_text("\n".join(map(str, lines)) + "\n")
    return folder / name


def timed(times, values=ECG_MV, layout="{:.3f},{}"):
    return ["time,ecg", *map(layout.format, times, values)]


@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    title=st.sampled_from(
        [[], ["Holter export, ward 3", ""], ["# 1 lead"], ["Patient 12", "Age;64"]]
    ),
    header=st.booleans(),
    time=st.sampled_from([None, *TIME_COLUMNS]),
    unit=st.sampled_from([("mV", 1, 3), ("µV", 1000, 0), ("V", 0.001, 6)]),
    unit_named=st.booleans(),
    quoted=st.booleans(),
    packed=st.booleans(),
)
def test_every_way_of_saving_an_ecg_gives_the_same_samples(
    tmp_path, encoding, newline, marks, title, header, time, unit, unit_named, quoted, packed
):
    (delimiter, decimal), (unit_name, per_mv, digits) = marks, unit
    rows = [
        [*([TIME_COLUMNS[time](n / 250)] if time else []), f"{value * per_mv:.{digits}f}"]
        for n, value in enumerate(ECG_MV[:400])
    ]
    rows = [[cell.replace(".", decimal) for cell in row] for row in rows]
    if header:
        rows.insert(0, [*([time] if time else []), f"ECG ({unit_name})" if unit_named else "ECG"])
    quote = '"' if quoted and delimiter != " " else ""
    lines = [*title, *(delimiter.join(quote + cell + quote for cell in row) for row in rows)]
    content = newline.join(lines).encode(encoding)
    (path := tmp_path / "a.txt").write_bytes(gzip.compress(content) if packed else content)
    rate_hz = None if time else 250
    assert open_recording(path, rate_hz=rate_hz).rates == Rates(250, None)
    assert_same(ecg_of(path, rate_hz=rate_hz), ECG_MV[:400])


@pytest.mark.parametrize("time", ["timestamp", "when"])
def test_absolute_times_give_the_start(tmp_path, time):
    lines = [f"{TIME_COLUMNS[time](n / 250)},{value}" for n, value in enumerate(ECG_MV)]
    assert open_recording(saved(tmp_path, lines)).start_time == START


@pytest.mark.parametrize("rate_hz", [128, 257, 360, 1000, 2000])
def test_times_rounded_to_milliseconds_give_the_true_rate(tmp_path, rate_hz):
    values = np.tile(ECG_MV, 6)
    path = saved(tmp_path, timed(np.arange(len(values)) / rate_hz, values))
    assert open_recording(path).rates.ecg_hz == rate_hz
    assert_same(ecg_of(path), values)


def test_jitter_in_the_times_is_not_taken_for_gaps(tmp_path):
    times = 1 + np.arange(1000) / 250 + np.random.default_rng(0).uniform(-0.0015, 0.0015, 1000)
    assert_same(ecg_of(saved(tmp_path, timed(times, layout="{:.5f},{}"))), ECG_MV)


@settings(max_examples=20)
@given(st.sets(st.integers(1, 998), max_size=20), st.integers(1, 500))
def test_rows_that_were_left_out_become_gaps(tmp_path, dropped, hole_at):
    kept = np.ones(1000, bool)
    kept[list(dropped)] = kept[hole_at : hole_at + 300] = False
    path = saved(tmp_path, timed(np.flatnonzero(kept) / 250, ECG_MV[kept]))
    assert open_recording(path).duration_s == 4
    assert_same(ecg_of(path), np.where(kept, ECG_MV, np.nan))


@pytest.mark.parametrize("missing", ["", "NaN", "NA", "#N/A", "#DIV/0!", "-", "inf", "1e999"])
def test_a_missing_value_keeps_its_place(tmp_path, missing):
    values = [missing, *ECG_MV[1:500], missing, *ECG_MV[501:]]
    found = ecg_of(saved(tmp_path, timed(np.arange(1000) / 250, values)))
    assert_same(found, np.where(np.arange(1000) % 500, ECG_MV, np.nan))


def test_a_spreadsheet_error_in_a_single_column_is_a_gap_and_not_a_comment(tmp_path):
    path = saved(tmp_path, ["Export", '""', "ecg", "NaN", *ECG_MV, "#VALUE!", 0.1])
    assert_same(ecg_of(path, rate_hz=250), [np.nan, *ECG_MV, np.nan, 0.1])


@pytest.mark.parametrize("date", ["01/02/2024", "1.2.2024", "1 Feb 2024"])
def test_a_date_that_could_be_misread_gives_the_rate_but_no_start(tmp_path, date):
    path = saved(tmp_path, timed(np.arange(1000) / 250, layout=date + " 10:00:{:06.3f},{}"))
    assert (open_recording(path).rates.ecg_hz, open_recording(path).start_time) == (250, None)


def test_a_physionet_export_has_a_row_of_units(tmp_path):
    rows = [f"'0:{n / 250:06.3f}',0.5,{1000 * value:.0f}" for n, value in enumerate(ECG_MV)]
    path = saved(tmp_path, ["'Elapsed time','MLII','V5'", "'hh:mm:ss.mmm','mV','uV'", *rows])
    assert_same(ecg_of(path, lead="V5"), ECG_MV)


def test_a_watch_export_states_its_rate_above_the_samples(tmp_path):
    above = ["Name,Someone", "Software Version,1.90", "Sample Rate,512 hertz", "", "Unit,µV", ""]
    path = saved(tmp_path, [*above, *(f"{1000 * value:.3f}" for value in ECG_MV)])
    assert open_recording(path).rates.ecg_hz == 512
    assert_same(ecg_of(path), ECG_MV)


@pytest.mark.parametrize("header", [[], ["sample #,MLII"], [",0"]])
def test_a_row_number_is_neither_the_signal_nor_its_time(tmp_path, header):
    path = saved(tmp_path, header + [f"{n},{1000 * v:.0f}" for n, v in enumerate(ECG_MV)])
    assert_refused(path, "give --rate")
    assert_same(ecg_of(path, rate_hz=360), ECG_MV)


def test_both_signals_can_share_a_table(tmp_path):
    counts = np.rint(SOUND[:1000] * 2**15)
    path = saved(tmp_path, ["PCG,ECG", *map("{:.0f},{}".format, counts, ECG_MV)])
    assert_same(ecg_of(path, rate_hz=2000), ECG_MV)
    assert_same(pcg_of(path, rate_hz=2000), counts / 2**15)


@pytest.mark.parametrize(
    "lines",
    [
        RR_MS,
        RR_MS / 1000,
        [f"{ms / 1000:.3f}".replace(".", ",") for ms in RR_MS],
        [f"{ms},0" for ms in RR_MS],
        [f"{ms:,}" for ms in RR_MS],
        [f"{ms:,}".replace(",", ".") for ms in RR_MS],
        ["Morning test", "RR (ms)", *RR_MS],
        [f"{n + 1},{ms}" for n, ms in enumerate(RR_MS)],
        [f"{t:.3f}\t{ms / 1000}" for t, ms in zip(BEATS_S[1:], RR_MS, strict=True)],
        BEATS_S,
    ],
)
def test_every_way_of_listing_beats_gives_the_same_times(tmp_path, lines):
    assert_same(open_recording(saved(tmp_path, lines), signal="rr").times_s, BEATS_S)


def test_a_steadily_slowing_heart_is_not_a_list_of_times(tmp_path):
    path = saved(tmp_path, rr_ms := np.arange(600, 1000, 2))
    assert_same(np.diff(open_recording(path, signal="rr").times_s), rr_ms / 1000)


def test_intervals_that_were_left_out_stay_a_gap_where_times_show_it(tmp_path):
    rows = [f"{t:.3f},{ms}" for t, ms in zip(BEATS_S[1:], RR_MS, strict=True)]
    path = saved(tmp_path, ["time,rr_ms", *rows[:20], *rows[30:]])
    assert_same(open_recording(path).times_s, np.delete(BEATS_S, range(21, 31)))


@pytest.mark.parametrize(
    ("lines", "options", "cause"),
    [
        (RR_MS, {}, "--rate HZ for a signal, or --signal rr"),
        (["time,ECG", *(f"{n / 250}," for n in range(99))], {}, "no numbers in ECG"),
        (["time,RR (ms)", *(f"{t}," for t in BEATS_S)], {}, "holds no intervals"),
        (["ecg"], {"rate_hz": 250}, "no rows of numbers"),
        (["Dear reader,", "this is a letter."], {}, "no rows of numbers"),
        ([*ECG_MV, "oops", 0.1], {}, "--rate"),
        ([*ECG_MV, *np.tile(ECG_MV / 500, 20)], {"rate_hz": 250}, "name the unit"),
        (["512,498", "510,499", "511,497"], {"rate_hz": 250}, "decimal comma or two columns"),
        (timed(np.arange(99) / 10), {}, "name any other unit"),
        (ECG_MV / 30, {"rate_hz": 250}, "do not tell V, mV and µV apart"),
        ([*ECG_MV, *["1.2.3"] * 200], {"rate_hz": 250}, "line 1001 and 199 more cannot be read"),
        (timed(np.arange(1000) / 250 + 1e9 * (np.arange(1000) > 500)), {}, "days; the limit"),
        (timed(np.arange(1000) / 250 + 2.6e6 * (np.arange(1000) > 500)), {}, "gap of 30.09 days"),
        (timed(np.arange(1000)[::-1] / 250), {}, "run backwards"),
        (timed(np.random.default_rng(0).permutation(1000) / 250), {}, "out of order"),
        (timed(np.zeros(1000)), {}, "does not advance"),
        ([line.replace(".", ",") for line in timed(np.arange(999) / 250)], {}, "commas both"),
        (["0.1 " * 5_000_000], {"rate_hz": 250}, "a line is longer"),
        ([" ".join(map(str, ECG_MV))] * 20, {"rate_hz": 250}, "20 long lines"),
        (np.rint(BEATS_S * 250).astype(int), {"signal": "rr"}, "--rate HZ if they are sample"),
        (["sample", *np.rint(BEATS_S * 1000)], {"signal": "rr"}, "in samples; give --rate"),
        ([*BEATS_S, 1e6, 1e6 + 1], {"signal": "rr"}, "gap of 11.57 days"),
        ([800, -5, 810, -5, 790], {"signal": "rr"}, "line 2: its value is not a beat interval"),
        (range(30), {"signal": "rr"}, "row numbers and no intervals"),
        ([72, 71, 75], {"signal": "rr"}, "72, is not a beat interval"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused_by_name(tmp_path, lines, options, cause):
    assert_refused(saved(tmp_path, lines), cause, **options)


def test_cut_gzip_is_refused(tmp_path):
    content = gzip.compress(saved(tmp_path, ECG_MV).read_bytes())
    (path := tmp_path / "a.csv.gz").write_bytes(content[:-20])
    assert_refused(path, "cut short", rate_hz=250)
