"""Writes PX4 logs from arrays."""

import struct

import numpy as np

START_US = 100_000_000


def _message(kind, body):
    return struct.pack("<Hc", len(body), kind) + body


def ulog_bytes(topics, parameters=None):
    """`topics` maps a name to its times (s) and its fields. A field with several columns is an array."""
    data = b"ULog\x01\x12\x35\x01" + struct.pack("<Q", START_US) + _message(b"B", bytes(40))
    for name, value in (parameters or {}).items():
        key = f"{'int32_t' if isinstance(value, int) else 'float'} {name}".encode()
        data += _message(b"P", bytes([len(key)]) + key + struct.pack("<i" if isinstance(value, int) else "<f", value))
    samples = b""
    for index, (name, (time_s, fields)) in enumerate(topics.items()):
        columns = {key: np.broadcast_to(v, (len(time_s), *np.shape(v)[1:])) for key, v in fields.items()}
        layout = "".join(f"float{list(v.shape[1:]) or ''} {key};" for key, v in columns.items())
        data += _message(b"F", f"{name}:uint64_t timestamp;{layout}".encode())
        values = np.column_stack(list(columns.values()))
        rows = np.zeros(len(time_s), [("head", "<u2,S1,<u2"), ("time", "<u8"), ("values", "<f4", values.shape[1:])])
        rows["head"], rows["values"] = (rows.itemsize - 3, b"D", index), values
        rows["time"] = np.round(np.asarray(time_s) * 1e6) + START_US
        samples += _message(b"A", struct.pack("<BH", 0, index) + name.encode()) + rows.tobytes()
    return data + samples
