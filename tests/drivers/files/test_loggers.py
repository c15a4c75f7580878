"""What devices and their programs write: headers, clocks, and the damage of a serial line."""

import json

import numpy as np
import pytest

from drivers.files import open_recording
from tests.drivers.files.layouts import LONG_ECG_MV as ECG_MV
from tests.drivers.files.samples import assert_same, ecg_of
from tests.drivers.files.test_text import BEATS_S, RR_MS, saved, timed

UV = np.rint(1000 * ECG_MV).astype(int)
ROWS = np.arange(len(UV))
OPENSIGNALS = {
    "sampling rate": 250,
    "sensor": ["EDA", "ECG"],
    "label": ["A1", "A2"],
    "column": ["nSeq", "I1", "A1", "A2"],
}


def rows(layout, *columns):
    return [layout.format(*row) for row in zip(*columns, strict=True)]


def packets(values, size, delimiter):
    return [delimiter.join(map(str, values[at : at + size])) for at in range(0, len(values), size)]


@pytest.mark.parametrize(
    "line",
    [
        "Messrate,250 Hertz",
        "Fréquence d’échantillonnage;250 hertz",
        "Frecuencia de muestreo,250 hercios",
        "Частота замеров,250 Гц",
        "采样率,250赫兹",
        "# Sampling Rate (Hz):= 250.00",
        "Sampling rate for all signals: 250 Hz",
        "%Sample Rate = 0.25 kHz",
        "Fs: 2.500000e+02",
        "Interval=\t0.004 s",
        "4 msec/sample",
        "Notch filter: 50 Hz\nLow-pass: 150 Hz\nHeart rate: 72\nSampleRate=250",
        "Accelerometer sample rate: 100\nECG sample rate: 250",
        "gain,fs\n200,250\n\nECG",
    ],
)
def test_a_rate_is_understood_however_it_is_stated(tmp_path, line):
    path = saved(tmp_path, [line, *ECG_MV])
    assert open_recording(path).rates.ecg_hz == 250
    assert_same(ecg_of(path), ECG_MV)


LAYOUTS = {
    "json header": [
        "# " + json.dumps({"00:01": OPENSIGNALS}),
        *rows("{}\t0\t{}\t{}\t", ROWS % 16, UV[::-1], UV),
    ],
    "labels line": [
        "# Sampling Rate (Hz):= 250",
        "# Labels:= EMG\tECG",
        *rows("{}\t{}", UV[::-1], UV),
    ],
    "format line": ["Rate: 250 Hz", "Format: PPG, ECG", *rows("{},{}", UV[::-1], UV)],
    "unit line": ["Messrate,250 Hertz", "Ableitung,Ableitung I", "Einheit,µV", *rows("{},000", UV)],
    "step in the units": [
        "'sample interval','V1','MLII'",
        "'0.00400000 sec','mV','mV'",
        *rows("{},{},0.1", ROWS, ECG_MV),
    ],
    "four header rows": [
        '"sep=\t"',
        "S1\tS1\tS1\t",
        "Timestamp\tECG_EMG_Status1\tECG_LL-RA_24BIT\t",
        "CAL\tCAL\tCAL\t",
        "ms\tno_units\tmV\t",
        *rows("{}\t128\t{}\t", 4 * ROWS, ECG_MV),
    ],
    "titles above ranges": [
        "Interval=\t0.004 s",
        "ChannelTitle=\tFinger\tECG",
        "Range=\t10.000 V\t2.000 mV",
        *rows("{:.3f}\t{}\t{}", ROWS / 250, ECG_MV[::-1], ECG_MV),
    ],
    "yaml": [
        "---\nFs: 250\nChannels:\n  - type: electrography\n    name: data\n    unit: mV\n---",
        *ECG_MV,
    ],
    "ragged": [
        "time,ecg,hr,rr,marker",
        *(f"{4_000_000 * n},{v}" + ",72,830" * (n % 200 == 99) for n, v in enumerate(ECG_MV)),
    ],
    "serial monitor": rows("10:00:{:06.3f} -> {}", (ROWS // 8 + 1) * 0.032, UV),
    "serial plotter": rows("10:00:{:06.3f} -> BPM:72,ECG:{}", (ROWS // 8 + 1) * 0.032, UV),
    "labelled": rows("t = {} ms  Signal = {} uV", 4 * ROWS, UV),
    "taking turns": ["fs=250", *rows("IR: {}\nECG: {}", UV[::-1], UV)],
    "asides": ["fs=250", *(f"{v}" + "\nBPM: 72" * (n % 200 == 99) for n, v in enumerate(UV))],
    "printed bytes": ["fs=250", *rows("b'{}\\r\\n'", UV)],
    "two bare columns": ["fs=250", *rows("{},{}", 500 + ROWS % 77, UV + 0)],
    "tagged rows": rows("ACC,{0},7,8,9\nECG,{0},{1}", 4 * ROWS, UV),
    "a row for each lead": ["time,lead,value", *rows("{0},I,{1}\n{0},II,0.5", ROWS / 250, ECG_MV)],
    "packets as rows": [
        "time," + ",".join(f"ecg{n}" for n in range(10)),
        *rows("{},{}", 40 * ROWS[:350], packets(UV, 10, ",")),
    ],
    "printed tuples": rows("({}, {})", ROWS / 250, ECG_MV),
    "a named zone": ["at,ecg", *rows("2024-01-02 10:00:{:06.3f} UTC,{}", ROWS / 250, ECG_MV)],
    "spans of time": ["time,II", *rows("0 days 00:00:{:09.6f},{}", ROWS / 250, ECG_MV)],
    "days": ["Time,ECG", *rows("{:.11f},{}", 45063.4 + ROWS / 250 / 86400, ECG_MV)],
    "settings above the header": [
        *("X_Dimension\tTime", "Delta_X\t0.004", "X_Value\tVoltage\tComment"),
        *rows("{}\t{}", ROWS / 250, ECG_MV),
    ],
    "a word first": ["id,frequency,samples", f'abc,250,"[{packets(UV, len(UV), "  ")[0]}]"'],
    "wrapped array": ["fs=250", *packets(UV, 20, ", ")],
    "one line": ["fs=250", " ".join(map(str, UV))],
    "one line each": ["t," + ",".join(map(str, ROWS / 250)), "ECG," + ",".join(map(str, ECG_MV))],
    "in one cell": [
        "date,type,frequency,signal,note",
        f'"2024-01-02 10:00:00",1,250,"[{",".join(map(str, UV))}]",',
    ],
    "packets": ["time,ecg", *rows("{},[{}]", 100 * ROWS[:140], packets(UV, 25, ", "))],
    "spaced packets": ["time;ecg", *rows("{};{}", 100 * ROWS[:140], packets(UV, 25, " "))],
    "date beside time": rows("2024-01-02 10:00:{:06.3f} {}", ROWS / 250, UV),
    "afternoon": rows("1/2/2024 1:00:{:06.3f} PM,{}", ROWS / 250, UV),
    "computer and sensor": [
        "Phone timestamp;sensor timestamp [ns];ecg [uV]",
        *rows("10:00:{:06.3f};{};{}", ROWS / 250 + 0.1 * (ROWS // 500 % 2), 4_000_000 * ROWS, UV),
    ],
    "boot noise": ["\x02\x13ÿrl\x1c\x0e", "\x1b[0;32mready\x1b[0m", *rows("{},{}", 4 * ROWS, UV)],
    "fenced": ["```", *timed(ROWS / 250, ECG_MV), "Total,12.5", "```"],
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_gives_the_samples_and_their_rate(tmp_path, name):
    path = saved(tmp_path, LAYOUTS[name])
    assert open_recording(path).rates.ecg_hz == 250
    assert_same(ecg_of(path), ECG_MV)


def test_bare_settings_above_the_samples_are_no_samples(tmp_path):
    path = saved(tmp_path, [1684317600.0, 250.0, *ECG_MV])
    assert_same(ecg_of(path, rate_hz=250), [np.nan, np.nan, *ECG_MV])


def test_leads_that_are_alike_are_not_taken_for_a_packet(tmp_path):
    path = saved(tmp_path, ["a,b,c", *rows("{0},{1},{0}", UV, UV + 1)])
    assert_same(ecg_of(path, rate_hz=250), ECG_MV)


def test_recordings_on_a_row_each_keep_the_time_between_them(tmp_path):
    takes = [
        f'2024-01-02 10:0{minute}:00,250,"{packets(UV, len(UV), ",")[0]}"' for minute in (0, 5)
    ]
    path = saved(tmp_path, ["date,frequency,signal", *takes])
    assert_same(ecg_of(path), np.concatenate((ECG_MV, np.full(286 * 250, np.nan), ECG_MV)))


def test_a_sensor_is_also_found_by_its_label(tmp_path):
    assert_same(ecg_of(saved(tmp_path, LAYOUTS["json header"]), lead="A2"), ECG_MV)


def test_a_stated_unit_needs_no_warning(tmp_path, caplog):
    (read,) = open_recording(saved(tmp_path, LAYOUTS["unit line"])).read
    assert (read.column, read.guessed, caplog.text) == ("Ableitung I", (), "")


def test_a_stated_rate_wins_over_the_times_and_the_option_over_both(tmp_path, caplog):
    path = saved(tmp_path, ["Sample rate: 256", *timed(ROWS / 250, ECG_MV)])
    assert open_recording(path).rates.ecg_hz == 256
    assert "its times suggest 250 Hz" in caplog.text
    assert open_recording(path, rate_hz=500).duration_s == len(ROWS) / 500
    assert "the file states 256 Hz" in caplog.text


@pytest.mark.parametrize("rate_hz", [976.5625, 1024])
def test_a_millisecond_that_is_skipped_or_repeated_is_no_gap(tmp_path, rate_hz):
    path = saved(tmp_path, ["millis,ecg", *rows("{},{}", (1000 * ROWS / rate_hz).astype(int), UV)])
    assert open_recording(path).rates.ecg_hz == pytest.approx(rate_hz, rel=1e-3)
    assert_same(ecg_of(path), ECG_MV)


@pytest.mark.parametrize(("every", "lost"), [(15, 1), (25, 4), (500, 250)])
def test_losses_that_keep_coming_stay_gaps(tmp_path, every, lost):
    kept = np.roll(ROWS % every >= lost, -lost - 5)
    kept[-5:] = True
    path = saved(tmp_path, timed(ROWS[kept] / 250, ECG_MV[kept]))
    assert open_recording(path).rates.ecg_hz == 250
    assert_same(ecg_of(path), np.where(kept, ECG_MV, np.nan))


def test_a_counter_that_wraps_shows_losses_that_late_stamps_hide(tmp_path):
    kept = ~np.isin(ROWS, [*range(300, 310), *range(1020, 1030)])
    stamps = (ROWS // 120 + 1) * 0.48 + 1_700_000_000
    path = saved(tmp_path, np.array(rows("{},{},{:.3f}", ROWS % 256, UV, stamps))[kept])
    assert_same(ecg_of(path), np.where(kept, ECG_MV, np.nan))


def test_a_gap_is_found_far_into_a_long_file(tmp_path):
    values = np.tile(UV, 25)
    times_s = (np.arange(len(values)) // 10 + 1) * 0.04 + 3 * (np.arange(len(values)) >= 70_000)
    found = ecg_of(saved(tmp_path, timed(times_s, values)))
    assert_same(found, np.insert(values / 1000, 70_000, np.full(750, np.nan)))


def test_a_clock_that_starts_again_is_warned_of(tmp_path, caplog):
    assert_same(ecg_of(saved(tmp_path, timed(ROWS % 2000 / 250, ECG_MV))), ECG_MV)
    assert "backwards near line 200" in caplog.text


@pytest.mark.parametrize("at", [1, 1700, len(ROWS) - 2])
@pytest.mark.parametrize(
    "spoil",
    [
        lambda line: "!",
        lambda line: line[3:],
        lambda line: line[:4],
        lambda line: "9" + line,
        lambda line: line + line,
        lambda line: line + "0000",
        lambda line: line.replace(",", ',"about '),
    ],
)
def test_one_odd_line_costs_one_sample_and_a_warning(tmp_path, caplog, at, spoil):
    lines = rows("{},{}", 81_204 + 4 * ROWS, UV + 2000)
    lines[at] = spoil(lines[at])
    found = ecg_of(saved(tmp_path, ["millis,ECG (µV)", *lines]))
    assert_same(found, np.where(at == ROWS, np.nan, ECG_MV + 2))
    assert [f"line {at + 2}" in message for message in caplog.messages] == [True]


@pytest.mark.parametrize(
    ("first", "last"), [("7,331", "95200,1"), ("81200,0", "951"), ("1", "1e9,5")]
)
def test_a_cut_first_or_last_line_moves_nothing(tmp_path, first, last):
    path = saved(tmp_path, [first, *rows("{},{}", 81_204 + 4 * ROWS[:-1], UV[:-1]), last])
    assert open_recording(path).duration_s == pytest.approx(14, abs=0.005)


def test_a_line_of_words_between_two_samples_takes_no_time(tmp_path):
    lines = timed(ROWS / 250, ECG_MV)
    assert_same(
        ecg_of(saved(tmp_path, [*lines[:900], "reconnected", *lines[:1], *lines[900:]])), ECG_MV
    )


@pytest.mark.parametrize("off", [slice(0, 2500), slice(1000, 1250), slice(3000, None)])
def test_marks_for_a_lead_that_is_off_are_missing_samples(tmp_path, off):
    cells, expected = UV.astype(str), ECG_MV.copy()
    cells[off], expected[off] = "!", np.nan
    assert_same(ecg_of(saved(tmp_path, cells), rate_hz=250), expected)


@pytest.mark.parametrize(
    ("lines", "options"),
    [
        (np.rint(BEATS_S * 2000).astype(int), {"signal": "rr", "rate_hz": 2000}),
        (["Fs: 2.000000e+03", "- type: peak", "  unit: index", *np.rint(BEATS_S * 2000)], {}),
        (["RR (samples)", *2 * RR_MS], {"rate_hz": 2000}),
        (["RR (1/2000 s)", *2 * RR_MS], {}),
        ([",ECG_R_Peaks", *rows("{},{:.0f}", range(61), BEATS_S * 2000)], {"rate_hz": 2000}),
        (["beat,RR", *rows("{},{} ms", range(60), RR_MS)], {}),
        ([" ".join(map(str, RR_MS))], {"signal": "rr"}),
        (packets(RR_MS, 7, " "), {"signal": "rr"}),
        (packets(RR_MS, 7, ","), {"signal": "rr"}),
        (["hr,rr", *rows('70,"{}"', [*packets(RR_MS[:20], 2, ","), *RR_MS[20:]])], {}),
        (["hr,rr", *rows("70,[{}]", packets(RR_MS, 2, ", "))], {}),
        (["kind,RR", *rows("hrv,{}|65535|65535", packets(RR_MS, 3, "|"))], {}),
        (rows("23:59:{:06.3f}", BEATS_S), {"signal": "rr"}),
    ],
)
def test_beats_in_any_layout_give_the_same_times(tmp_path, lines, options):
    assert_same(open_recording(saved(tmp_path, lines), **options).times_s, BEATS_S)


def test_no_interval_spans_beats_that_a_wristband_left_out(tmp_path):
    lines = rows("{:.6f},{:.6f}", BEATS_S[1:], RR_MS / 1000)
    series = open_recording(saved(tmp_path, ["1704189600.000000, IBI", *lines[:20], *lines[21:]]))
    assert_same(series.times_s, np.delete(BEATS_S, 21))
    assert series.after_gaps_s == {series.times_s[21]}


def test_a_gap_shows_in_the_times_at_which_intervals_arrived(tmp_path):
    lines = rows("10:00:{:02.0f};{}", np.ceil(BEATS_S[1:]), RR_MS)
    series = open_recording(
        saved(tmp_path, ["Phone timestamp;RR-interval [ms]", *lines[:20], *lines[32:]])
    )
    assert_same(series.times_s, np.delete(BEATS_S, range(21, 33)), atol=1)
    assert series.after_gaps_s == {series.times_s[21]}


def test_times_place_the_beats_whose_interval_is_missing(tmp_path):
    cells = np.where(np.isin(np.arange(60), (15, 16)), "NaN", RR_MS)
    path = saved(tmp_path, ["time,RR", *rows("{:.3f},{}", BEATS_S[1:], cells)])
    assert_same(open_recording(path).times_s, BEATS_S)


@pytest.mark.parametrize("odd", ["NaN", "-5", "oops"])
def test_an_odd_interval_is_a_gap_of_one_beat(tmp_path, caplog, odd):
    series = open_recording(saved(tmp_path, [*RR_MS[:9], odd, *RR_MS[10:]]), signal="rr")
    assert_same(np.delete(np.diff(series.times_s), 9), np.delete(RR_MS, 9) / 1000)
    assert series.after_gaps_s == {series.times_s[10]}
    assert "line 10" in caplog.text
