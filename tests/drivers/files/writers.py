"""Writes a known signal in each format that has no library to write it."""

import json
import struct
from base64 import encodebytes

import av
import fitdecode
import h5py
import numpy as np
import openpyxl
import pydicom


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


def _counts(lead_mv, step_uv):
    return np.rint(1000 * np.asarray(lead_mv) / step_uv).astype("<i2")


def dicom(path, leads_mv, rate_hz=250):
    """After a median beat, as some carts order them. `leads_mv` is by name."""

    def item(**fields):
        made = pydicom.Dataset()
        made.update(fields)
        return made

    def group(length):
        counts = np.column_stack([_counts(each[:length], 2.5) for each in leads_mv.values()])
        channels = [
            item(
                ChannelSourceSequence=[item(CodeMeaning=f"Lead {name}")],
                ChannelSensitivity=2.5,
                ChannelSensitivityUnitsSequence=[item(CodeValue="uV")],
            )
            for name in leads_mv
        ]
        return item(
            NumberOfWaveformChannels=len(channels),
            NumberOfWaveformSamples=len(counts),
            SamplingFrequency=rate_hz,
            ChannelDefinitionSequence=channels,
            WaveformBitsAllocated=16,
            WaveformSampleInterpretation="SS",
            WaveformData=counts.tobytes(),
        )

    document = item(
        SOPClassUID=pydicom.uid.TwelveLeadECGWaveformStorage,
        SOPInstanceUID="1.2.3",
        AcquisitionDateTime="20240314100000.5",
        WaveformSequence=[group(100), group(None)],
    )
    document.save_as(path, implicit_vr=True, little_endian=True, enforce_file_format=True)
    return path


def muse(path, leads_mv):
    def strip(kind, length):
        leads = "".join(
            f"<LeadData><LeadAmplitudeUnitsPerBit>4,88</LeadAmplitudeUnitsPerBit>"
            f"<LeadSampleCountTotal>{len(each[:length])}</LeadSampleCountTotal>"
            f"<LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits><LeadID>{name}</LeadID>"
            f"<WaveFormData>{encodebytes(_counts(each[:length], 4.88).tobytes()).decode()}"
            "</WaveFormData></LeadData>"
            for name, each in leads_mv.items()
        )
        rate = "<SampleBase>25</SampleBase><SampleExponent>1</SampleExponent>"
        return f"<Waveform><WaveformType>{kind}</WaveformType>{rate}{leads}</Waveform>"

    taken = (
        "<AcquisitionTime>10:00:00</AcquisitionTime><AcquisitionDate>03-14-2024</AcquisitionDate>"
    )
    path.write_text(
        '<?xml version="1.0" encoding="Windows-1252"?><!DOCTYPE RestingECG SYSTEM "restecg.dtd">'
        f"<RestingECG><Name>Zoë</Name>{taken}{strip('Median', 100)}{strip('Rhythm', None)}"
        "</RestingECG>",
        "cp1252",
    )
    return path


def annotated_ecg(path, leads_mv):
    def group(length):
        leads = "".join(
            f'<sequence><code code="MDC_ECG_LEAD_{name}"/><value><scale value="0.002" unit="mV"/>'
            f"<digits>{' '.join(map(str, _counts(each[:length], 2)))}</digits></value></sequence>"
            for name, each in leads_mv.items()
        )
        clock = '<head value="20240314100000"/><increment value="4" unit="ms"/>'
        return f"<sequenceSet><sequence><value>{clock}</value></sequence>{leads}</sequenceSet>"

    body = f"<derivation>{group(100)}</derivation>{group(None)}"
    path.write_text(f'<AnnotatedECG xmlns="urn:hl7-org:v3"><series>{body}</series></AnnotatedECG>')
    return path


def philips(path, leads_mv):
    """Twelve leads in XLI: four as what I and II leave over, as second differences, in codes of
    ten bits that here are all plain bytes."""
    one, two, three, right, left, foot, *chest = (
        _counts(each, 5).astype(int) for each in leads_mv.values()
    )
    rest = two - one - three, -right - (one + two) // 2, (one - three) // 2 - left
    content = b""
    for lead in (one, two, *rest, (two + three) // 2 - foot, *chest):
        bends = -np.diff(lead, 2)
        words = np.r_[lead[:2], bends[1:] + 64, 0].astype(">i2").view(np.uint8).reshape(-1, 2)
        codes = np.r_[words.T.ravel().astype(int), 1023]
        packed = np.packbits(codes[:, None] >> np.arange(9, -1, -1) & 1).tobytes()
        content += struct.pack("<ihh", len(packed), 1, bends[0]) + packed
    path.write_text(
        '<?xml version="1.0" encoding="UTF-16"?><restingecgdata><documentinfo>'
        "<documenttype>SierraECG</documenttype><documentversion>1.03</documentversion>"
        '</documentinfo><dataacquisition date="2024-03-14" time="10:00:00"><signalcharacteristics>'
        "<samplingrate>250</samplingrate><signalresolution>5</signalresolution>"
        "<acquisitiontype>STD-12</acquisitiontype><numberchannelsallocated>12"
        "</numberchannelsallocated></signalcharacteristics></dataacquisition>"
        '<parsedwaveforms compressflag="True" compressmethod="XLI" dataencoding="Base64" '
        f'durationperchannel="{4 * len(one)}">{encodebytes(content).decode()}</parsedwaveforms>'
        "</restingecgdata>",
        "utf-16",
    )
    return path


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def fit(path, rr_ms, stop_s=0):
    """Five to a message. Half-way, the timer is stopped for so long."""
    of_intervals = struct.pack("<BxxHB3B", 0x40, 78, 1, 0, 10, 0x84)
    of_events = struct.pack("<BxxHB9B", 0x41, 21, 3, 253, 4, 0x86, 0, 1, 0, 1, 1, 0)
    padded = np.r_[rr_ms, [65535] * (-len(rr_ms) % 5)].astype("<u2").reshape(-1, 5)
    messages = [b"\0" + row.tobytes() for row in padded]
    if stop_s:
        events = (struct.pack("<BIBB", 1, 10**9 + t, 0, kind) for t, kind in ((0, 4), (stop_s, 0)))
        messages.insert(len(messages) // 2, b"".join(events))
    body = of_intervals + of_events + b"".join(messages)
    content = struct.pack("<BBHI4s", 12, 16, 2100, len(body), b".FIT") + body
    path.write_bytes(content + struct.pack("<H", fitdecode.utils.compute_crc(content)))
    return path
