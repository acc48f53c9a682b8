"""Simulated recordings in the formats that no library here writes."""

import itertools
import struct

import numpy as np
import scipy.io

from tests.io.builders import eeg, whole, write

DATA = np.array([eeg(40, seed=seed) for seed in range(2)], dtype=np.float32)


def missing(recording, position=0):
    """List the first and the last sample of each run of NaN."""
    edges = np.flatnonzero(np.diff(np.isnan(whole(recording, position)), prepend=False, append=False))
    return [(first, after - 1) for first, after in edges.reshape(-1, 2).tolist()]


def write_brainvision(
    folder,
    *markers,
    channels=("C3,,1,uV", "O1,,1,uV"),
    marker_file="a.vmrk",
    comment="",
    common="",
    data=DATA,
):
    write(folder / "a.eeg", data.T.astype("<f4").tobytes())
    lines = "".join(f"Mk{number}={marker}\r\n" for number, marker in enumerate(markers, 1))
    write(
        folder / marker_file, f"Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n{lines}"
    )
    return write(
        folder / "a.vhdr",
        "Brain Vision Data Exchange Header File Version 1.0\n"
        f"[Common Infos]\nCodepage=UTF-8\nDataFile=a.eeg\nMarkerFile={marker_file}\nDataFormat=BINARY\n"
        f"DataOrientation=MULTIPLEXED\nNumberOfChannels=2\nSamplingInterval=10000\n{common}\n"
        "[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n"
        f"[Channel Infos]\nCh1={channels[0]}\nCh2={channels[1]}\n[Comment]\n{comment}\n",
    )


def write_eeglab_epochs(path, data, events, samples_in=None, onsets=None, references=None, **fields):
    """Write epochs × channels × samples at 100 Hz. Each epoch has a list of (type, milliseconds).

    `onsets` are the seconds in the continuous signal of each epoch's time 0.
    """
    trials, count, length = data.shape
    stored = data.transpose(1, 2, 0).astype(np.float32)
    if samples_in:
        write(path.with_name(samples_in), stored.tobytes(order="F"))
    flat = [
        (kind, epoch * length + 101 + latency / 10, epoch + 1.0)
        for epoch, own in enumerate(events)
        for kind, latency in own
    ]
    cells = [tuple(np.array(part, dtype=object) for part in zip(*own, strict=True)) for own in events]
    content = {
        "nbchan": count,
        "pnts": length,
        "trials": trials,
        "srate": 100.0,
        "data": samples_in or stored,
    }
    content |= {"xmin": -1.0, "xmax": (length - 101) / 100, **fields}
    content["chanlocs"] = np.rec.fromarrays([["C3", "O1"]], names="labels")
    content["event"] = np.array(flat, dtype=[(name, "O") for name in ("type", "latency", "epoch")])
    content["epoch"] = np.array(cells, dtype=[("eventtype", "O"), ("eventlatency", "O")])
    if references:
        content["chanlocs"] = np.rec.fromarrays([["C3", "O1"], references], names="labels,ref")
    if onsets:
        samples = [
            100 * onset + 1 + ms / 10 for onset, own in zip(onsets, events, strict=True) for _, ms in own
        ]
        content["urevent"] = np.array([(each,) for each in (1.0, *samples)], dtype=[("latency", "O")])
        links = itertools.count(2.0)
        cells = [(*own, np.array([next(links) for _ in own[0]], dtype=object)) for own in cells]
        content["epoch"] = np.array(cells, dtype=[*content["epoch"].dtype.descr, ("eventurevent", "O")])
    scipy.io.savemat(path, {"EEG": content}, appendmat=False)
    return path


def write_gdf(path, signals, events=(), version=2.2, mode=3, names=()):
    """Write records of a second. A signal is (label, unit, type, a row for each record), a step is 0.5.

    An event is (second, code, channel, seconds), at 100 Hz.
    """
    count, is_old = len(signals), version < 2
    labels, units, types, samples = zip(*signals, strict=True)
    listed = b"\0" + b"".join(name.encode() + b"\0" for name in names)
    tags = (b"\1" + len(listed).to_bytes(3, "little") + listed).ljust(256, b"\0") if names else b""
    head = bytearray(f"GDF {version:.2f}".encode().ljust(256, b"\0"))
    size = 256 * (count + 1) + len(tags)
    if is_old:
        struct.pack_into("<16sq", head, 168, b"2020010222300000", size)
    else:
        struct.pack_into("<II8xH", head, 168, 2**32 * 15 // 16, 737792, size // 256)
    duration = struct.pack("<d", 1) if version >= 2.21 else struct.pack("<II", 1, 1)
    struct.pack_into("<q8sI", head, 236, len(samples[0]), duration, count)
    codes = [{"uV": 4275, "mV": 4274}[unit] for unit in units]
    digital = "<i8" if is_old else "<f8"
    fields = [
        (labels, "S16"),
        ("", "S80"),
        *([(units, "S8")] if is_old else [("", "S6"), (codes, "<u2")]),
        *[(-990, "<f8"), (1010, "<f8"), (-2000, digital), (2000, digital), ("", "S80")],
        *[([len(rows[0]) for rows in samples], "<u4"), (types, "<u4"), ("", "S32")],
    ]
    body = b"".join(np.broadcast_to(np.array(value, kind), count).tobytes() for value, kind in fields)

    def stored(kind, row):
        if kind == 279:
            return row.astype("<i4").view("u1").reshape(-1, 4)[:, :3].tobytes()
        return row.astype({3: "<i2", 5: "<i4", 16: "<f4"}[kind]).tobytes()

    records = b"".join(b"".join(map(stored, types, rows)) for rows in zip(*samples, strict=True))
    onsets, kinds, channels, lengths = np.reshape(events, (-1, 4)).T
    table = bytes([mode]) + (100 if is_old else len(events)).to_bytes(3, "little")
    table += struct.pack("<I", len(events)) if is_old else struct.pack("<f", 100)
    columns = [(onsets * 100 + 1, "<u4"), (kinds, "<u2"), (channels, "<u2"), (lengths * 100, "<u4")]
    table += b"".join(values.astype(kind).tobytes() for values, kind in columns[: 4 if mode == 3 else 2])
    return write(path, bytes(head) + body + tags + records + table)


def xdf_stream(
    values, times, kind="EEG", rate=100, labels=(), name="amp", unit="microvolts", offset=0, desc="", about=""
):
    """Describe a stream of samples × channels, or of texts, whose own clock is `offset` behind."""
    is_text = isinstance(values[0], str)
    about += f"<unit>{unit}</unit>"
    channels = "".join(f"<channel><label>{label}</label>{about}</channel>" for label in labels)
    header = (
        f"<info><name>{name}</name><type>{kind}</type><nominal_srate>{rate}</nominal_srate>"
        f"<channel_count>{1 if is_text else len(values[0])}</channel_count>"
        f"<channel_format>{'string' if is_text else 'float32'}</channel_format>"
        f"<desc><channels>{channels}</channels>{desc}</desc></info>"
    )
    stored = [
        struct.pack("<BI", 4, len(row.encode())) + row.encode() if is_text else np.array(row, "<f4").tobytes()
        for row in values
    ]
    samples = [struct.pack("<Bd", 8, time - offset) + row for time, row in zip(times, stored, strict=True)]
    pieces = [samples[first : first + 500] for first in range(0, len(samples), 500)]
    clock = [struct.pack("<dd", times[0] - offset + 5 * step, offset) for step in range(3)]
    return [
        (2, header.encode()),
        *((4, each) for each in clock),
        *((3, struct.pack("<BI", 4, len(piece)) + b"".join(piece)) for piece in pieces),
    ]


def write_xdf(path, *streams):
    chunks = [(1, b"<info><version>1.0</version></info>")]
    chunks += [
        (tag, struct.pack("<I", number) + body) for number, own in enumerate(streams, 1) for tag, body in own
    ]
    return write(
        path, b"XDF:" + b"".join(struct.pack("<BIH", 4, len(body) + 2, tag) + body for tag, body in chunks)
    )
