"""Writes a known signal in each format that has no library to write it."""

import json
import struct

import av
import h5py
import numpy as np


def ishne(path, leads_mv, codes=(6,), step_nv=2500, counts_all=False):
    counts = np.rint(np.column_stack(leads_mv) * 1e6 / step_nv)
    head, note = bytearray(522), b"a note of any length"
    head[:8] = b"ISHNE1.0"
    promised = counts.size if counts_all else len(counts)
    struct.pack_into("<4I", head, 10, len(note), promised, 522, 522 + len(note))
    struct.pack_into("<3h", head, 138, 29, 2, 2024)
    struct.pack_into("<3h", head, 150, 8, 30, 5)
    absent = [-9] * (12 - len(codes))
    struct.pack_into("<13h", head, 156, len(codes), *codes, *absent)
    struct.pack_into("<12h", head, 206, *[step_nv] * len(codes), *absent)
    struct.pack_into("<h", head, 272, 250)
    path.write_bytes(head + note + np.nan_to_num(counts, nan=-32768).astype("<i2").tobytes())
    return path


def kardia(path, leads_mv, checksum=sum):
    def block(name, content):
        whole = name + struct.pack("<I", len(content)) + content
        return whole + struct.pack("<I", checksum(whole))

    leads = [np.rint(2000 * lead).astype("<i2").tobytes() for lead in leads_mv]
    blocks = [
        block(b"info", b"2024-02-29T08:30:05.250+01:00".ljust(264, b"\0")),
        block(b"fmt ", struct.pack("<BHHBH", 1, 250, 500, 14, 0)),
        block(b"avg ", bytes(100)),
        *map(block, (b"ecg ", b"ecg2"), leads),
    ]
    path.write_bytes(b"ALIVE\0\0\0\4\0\0\0" + b"".join(blocks))
    return path


def hrm(path, rr_ms, interval=238):
    head = f"[Params]\nVersion=106\nInterval={interval}\n\n[IntTimes]\n00:00:29.0\t83\t78\n\n"
    path.write_text(head + "[HRData]\n" + "".join(f"{ms}\n" for ms in rr_ms), newline="\r\n")
    return path


def as_json(path, content):
    path.write_text(json.dumps(content, default=np.ndarray.tolist))
    return path


def matlab_hdf5(path, **variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            is_text = isinstance(value, str)
            content = np.array([list(map(ord, value))], "u2") if is_text else np.atleast_2d(value)
            file[name] = content.T
            file[name].attrs["MATLAB_class"] = np.bytes_("char" if is_text else "double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    return path


def phone_audio(path, sound, rate_hz, codec, pause_at=None, **options):
    """`sound` has a row for each channel. A pause lasts a second."""
    layout = "mono" if len(sound) == 1 else "stereo"
    with av.open(str(path), "w", options=options) as file:
        stream = file.add_stream(codec, rate=rate_hz, layout=layout)
        frame = av.AudioFrame.from_ndarray(np.array(sound, np.float32), "fltp", layout)
        frame.sample_rate, frame.pts = rate_hz, 0
        for packet in [*stream.encode(frame), *stream.encode(None)]:
            if pause_at and packet.pts * packet.time_base >= pause_at:
                packet.pts = packet.dts = packet.pts + round(1 / packet.time_base)
            file.mux(packet)
    return path
