"""Small logs written for a test, and read back."""

import numpy as np

from tauscope.core.formats.options import ReadOptions
from tauscope.core.formats.reader import read_record
from tauscope.core.notice import Notice


def read(folder, content, name="log.txt", **options):
    """The record of a file that holds `content`: bytes, text, or lines."""
    if not isinstance(content, str | bytes):
        content = "".join(f"{line}\n" for line in content)
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    record = read_record(path, ReadOptions(**options))
    assert all(isinstance(notice, Notice) and notice.code for notice in record.notices)
    return record


def readings(record):
    return record.values + float(record.offset)


def gaps(record):
    return np.flatnonzero(np.isnan(record.values)).tolist()


def noise(size, scale=1.0, seed=0):
    return (scale * np.random.default_rng(seed).normal(size=size)).tolist()
