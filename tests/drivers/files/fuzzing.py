"""Damages files of every format. Each must be read or refused, in bounded time and memory.

python -m tests.drivers.files.fuzzing CPU_SECONDS [FIRST_SEED] [FOLDER_FOR_FAILURES]
"""

import gzip
import importlib
import logging
import multiprocessing
import random
import re
import resource
import shutil
import signal
import sys
import tempfile
import traceback
import warnings
from collections import Counter
from itertools import count, islice
from pathlib import Path

import numpy as np
import scipy.io
import soundfile
import wfdb

from drivers.files import open_recording
from drivers.files.formats.cart_xml import STANDARD_LEADS
from drivers.recording import BeatSeries, read_from
from dsp.errors import InputError
from tests.drivers.files import layouts, test_edf, test_wfdb, writers
from tests.drivers.files.samples import ECG_MV, SOUND

MOST_CPU_S, MOST_EXTRA_BYTES = 10, 1 << 30  # For one file.
FILES_PER_PROCESS = 500
OPTIONS = [{}, {}, {"rate_hz": 250}, {"signal": "rr"}, {"signal": "pcg", "rate_hz": 2000}]
OPTIONS += [{"signal": "ecg", "lead": "2"}, {"signal": "rr", "rate_hz": 360}]
TOKENS = '0 -1 1e308 1e-320 nan inf 99999999999999999999 4294967295 , ; " [ ] { } : . # null'
TOKENS = [*map(str.encode, TOKENS.split()), b"\n", b" ", b"\t", b"\0", b"\xff\xff\xff\x7f", b""]
TOKENS += [b"\x1b[2J", b" -> ", b"ECG:", b"10:00:00", b"time", b"RR", b"fs=0", b"\xff\xfe"]


def read_or_refuse(path, **options):
    """Return whether it was read. Any other exception, or a warning from numpy, is a failure."""
    try:
        with np.errstate(all="raise", under="ignore"), warnings.catch_warnings(action="error"):
            recording = open_recording(path, **options)
            assert all(map(str, read_from(recording)))
            if isinstance(recording, BeatSeries):
                assert np.isfinite(recording.times_s).all()
                assert (np.diff(recording.times_s) > 0).all()
                return True
            assert recording.duration_s > 0
            for chunk in islice(recording.chunks(), 3):
                for block in (chunk.ecg, chunk.pcg):
                    assert (np.isfinite(block.samples) == (block.flags == 0)).all()
    except InputError as error:
        assert str(error).isprintable()
        assert "does not fit in memory" not in str(error)
        return False
    return True


def write_samples(folder):
    """Return the files to damage, by the parser that they exercise."""
    rr_ms = 800 + np.arange(40) % 7
    test_wfdb.write(folder)
    for storage in (8, 212, 310, 311):
        (folder / f"f{storage}.hea").write_text(f"f 1 250 500\nr.dat {storage} 200 10 0 5 0 0 II\n")
    (folder / "m.hea").write_text("m/2 1 250 1100\nr 1000\n~ 100\n")
    beats = np.cumsum([5, 200, 70_000, *rr_ms])
    wfdb.wrann("r", "atr", beats, ["N"] * len(beats), fs=360, write_dir=str(folder))
    for name in ("a.wav", "a.flac"):
        soundfile.write(folder / name, np.column_stack((SOUND, SOUND))[:500], 2000)
    variables = {"ecg": ECG_MV[:300], "fs": 250, "info": {"unit": "mV", "t": np.arange(300)}}
    scipy.io.savemat(folder / "5.mat", variables)
    scipy.io.savemat(folder / "7.mat", variables, do_compression=True)
    scipy.io.savemat(folder / "4.mat", {"val": ECG_MV[:600]}, format="4")
    packets = [
        {"ecg": {"Samples": ECG_MV[n : n + 8], "Timestamp": 4 * n}} for n in range(0, 400, 8)
    ]
    rows = [{"type": "ecg", "time": f"10:00:{n / 250:06.3f}", "v": ECG_MV[n]} for n in range(99)]
    documents = [{"data": packets}, rows, {"fs": 250, "leads": {"I": ECG_MV[:99]}, "rr": rr_ms}]
    documents.append(np.column_stack((np.arange(600) / 250, ECG_MV[:600])))
    texts = [
        "".join(
            f"10:00:{n // 8 * 0.032:06.3f} -> ECG: {ECG_MV[n]} mV, BPM: 7\n" for n in range(300)
        ),
        "Sampling interval: 4 ms\n" + " ".join(map(str, ECG_MV[:700])),
        'date,frequency,ecg\n2024-01-02 10:00:00,250,"' + ",".join(map(str, ECG_MV[:300])) + '"',
        "---\nFs: 2.5e+02\nChannels:\n - type: peak\n   unit: index\n---\n1\n200\n410\n600\n",
    ]
    for number, text in enumerate(texts):
        (folder / f"t{number}.txt").write_text(text)
    for library in ("python_calamine", "sierraecg", "bioread"):  # Once, for all their readers.
        importlib.import_module(library)
    leads = dict.fromkeys(STANDARD_LEADS.split(), ECG_MV[:150])
    np.save(folder / "a.npy", ECG_MV[:600])
    np.savez(folder / "a.npz", ecg=ECG_MV[:600], fs=250)
    rows = [("time (s)", "ECG (mV)"), *zip(np.arange(300) / 250, ECG_MV, strict=False)]
    return {
        "dicom": [writers.dicom(folder / "a.dcm", {"II": ECG_MV[:3000]})],
        "xml": [
            write(folder / f"{write.__name__}.xml", leads)
            for write in (writers.muse, writers.annotated_ecg, writers.philips)
        ],
        "numpy": [folder / "a.npy", folder / "a.npz"],
        "workbook": [writers.workbook(folder / "a.xlsx", ECG=rows)],
        "fit": [writers.fit(folder / "a.fit", rr_ms, 30)],
        "wfdb header": sorted(folder.glob("*.hea")),
        "wfdb annotations": [folder / "r.atr"],
        "edf": [test_edf.patch(test_edf.write(folder), 192, "EDF+D")],
        "audio": [folder / "a.wav", folder / "a.flac"],
        "phone audio": [
            writers.phone_audio(folder / "a.m4a", [SOUND[:4000]], 8000, "aac"),
            writers.phone_audio(folder / "a.webm", [SOUND[:4000]], 8000, "libopus"),
        ],
        "ishne": [writers.ishne(folder / "a.ecg", [ECG_MV[:200]] * 2, (6, 11))],
        "kardia": [writers.kardia(folder / "a.atc", [ECG_MV[:200]])],
        "hrm": [writers.hrm(folder / "a.hrm", rr_ms)],
        "matlab": [
            *sorted(folder.glob("*.mat")),
            writers.matlab_hdf5(folder / "73.mat", ecg=ECG_MV[:300], fs=250.0, unit="mV"),
        ],
        "json": [writers.as_json(folder / f"{n}.json", each) for n, each in enumerate(documents)],
        "text": sorted(folder.glob("t?.txt")),
    }


def damaged(content, pick):
    content = bytearray(content)
    for _ in range(pick.choice([1, 1, 2, 4, 12])):
        at = pick.randrange(1 + min(len(content), pick.choice([60, 600, 10**9])))
        size, how = pick.choice([0, 1, 1, 2, 4, 30, 1000]), pick.randrange(7)
        if how == 0:
            content[at : at + size] = pick.randbytes(size)
        elif how == 1:
            token = pick.choice(TOKENS)
            content[at : at + len(token)] = token
        elif how == 2:
            content[at : at + size] = pick.choice(TOKENS) * pick.choice([1, 1, 1, 3000])
        elif how == 3:
            content[at:at] = content[at : at + size] * pick.choice([1, 20])
        elif how == 4 and (number := re.compile(rb"-?[\d.]+").search(content, at)):
            content[number.start() : number.end()] = pick.choice(TOKENS[:8])
        elif how == 5 and (old := bytes(content[at : at + 1])) and len(content) < 10**5:
            content = content.replace(old, pick.choice(TOKENS))
        elif pick.random() < 0.5:
            del content[at:]
    return bytes(content)


def damaged_file(samples, seed):
    """Return the parser, the file, and the options to open it with."""
    pick = random.Random(seed)
    kind = pick.choice([*samples, "json", "text", "ecg table", "ecg table", "beat table"])
    options = pick.choice(OPTIONS)
    if kind in samples:
        source = pick.choice(samples[kind])
        name, content = source.name, source.read_bytes()
    else:
        write = layouts.random_ecg_file if kind == "ecg table" else layouts.random_beat_file
        written = write(seed)
        name, content = "a.csv", written.content[: pick.choice([300, 3000, 30_000])]
        options = pick.choice([options, written.options])
    content = damaged(content, pick)
    if name.endswith((".csv", ".json")) and pick.random() < 0.05:
        content = damaged(gzip.compress(content, mtime=0), pick)
    path = samples["edf"][0].with_name(f"damaged-{name}")
    path.write_bytes(content)
    return kind, path, options


def _work(samples, seeds, sender):
    with Path("/proc/self/statm").open() as file:
        limit = int(file.read().split()[0]) * resource.getpagesize() + MOST_EXTRA_BYTES
    resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
    logging.disable(logging.WARNING)
    for seed in seeds:
        kind, path, options = damaged_file(samples, seed)
        sender.send((seed, kind, None))
        signal.setitimer(signal.ITIMER_PROF, MOST_CPU_S)  # Its signal ends the process.
        try:
            outcome = "read" if read_or_refuse(path, **options) else "refused"
        except Exception:
            outcome = f"{options}\n{traceback.format_exc()}"
        sender.send((seed, kind, outcome))


def fuzz(samples, seeds):
    """Yield the seed, the parser and the outcome of each: read, refused, or what went wrong."""
    seeds, context = list(seeds), multiprocessing.get_context("fork")
    while seeds:
        receiver, sender = context.Pipe(duplex=False)
        worker = context.Process(target=_work, args=(samples, seeds, sender))
        worker.start()
        sender.close()
        seed, kind, outcome = seeds[0], "none", None
        try:
            while True:
                seed, kind, outcome = receiver.recv()
                if outcome:
                    yield seed, kind, outcome
        except EOFError:
            worker.join()
        if outcome is None:
            yield seed, kind, f"the process ended with {worker.exitcode}"
        seeds = seeds[seeds.index(seed) + 1 :]


def main(cpu_s, first_seed=0, keep=None):
    tally, used_s = Counter(), 0.0
    with tempfile.TemporaryDirectory() as folder:
        samples = write_samples(Path(folder))
        for start in count(int(first_seed), FILES_PER_PROCESS):
            failures = []
            for seed, kind, outcome in fuzz(samples, range(start, start + FILES_PER_PROCESS)):
                is_fine = outcome in ("read", "refused")
                tally.update([kind, outcome if is_fine else "failed"])
                failures += [] if is_fine else [(seed, kind, outcome)]
            for seed, kind, outcome in failures:
                print(f"seed {seed}, {kind}: {outcome}", flush=True)
                if keep:
                    path = damaged_file(samples, seed)[1]
                    shutil.copy(path, Path(keep) / f"{seed}-{path.name}")
            used_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            total = tally["read"] + tally["refused"] + tally["failed"]
            print(f"{used_s:.0f} s of CPU, {total} files: {dict(tally)}", flush=True)
            if used_s >= float(cpu_s):
                return int(tally["failed"] > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
