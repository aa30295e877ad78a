"""The elements of an OpenStreetMap PBF file, with guards against its size and against damage."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from cflg.errors import InputError
from cflg.io.extras import require
from cflg.io.sniff import Input
from cflg.io.text.limits import check_size


@contextmanager
def reading_pbf(file: Input) -> Iterator[None]:
    """Refuse a file that unpacks to more than the limit, or that turns out to be damaged."""
    try:
        check_size(sum(_block_sizes(file.data)), file.source)
        yield
    except InputError:
        raise
    except (RuntimeError, ValueError, LookupError) as error:
        raise InputError(f"{file.source}: the PBF data is damaged: {error}") from None


def pbf_elements(file: Input, kinds: Any, *keys: str) -> Any:
    """Return osmium's pass over the elements of some kinds, or those with one of the `keys`."""
    osmium = require("osmium")
    elements = osmium.FileProcessor(osmium.io.FileBuffer(file.data, "pbf"), kinds)
    return elements.with_filter(osmium.filter.KeyFilter(*keys)) if keys else elements


def _block_sizes(data: bytes) -> Iterator[int]:
    """Yield the unpacked size of each block of a PBF file, without unpacking it."""
    at = 0
    while at < len(data):
        body = at + 4 + int.from_bytes(data[at : at + 4])
        packed = _numbers(data, at + 4, body)[3]
        yield _numbers(data, body, body + packed).get(2, packed)
        at = body + packed


def _numbers(data: bytes, at: int, end: int) -> dict[int, int]:
    """Return the whole-number fields of a protocol buffer that has only those and byte strings."""
    fields = {}
    while at < end:
        key, at = _varint(data, at)
        value, at = _varint(data, at)
        if key & 7:
            at += value
        else:
            fields[key >> 3] = value
    return fields


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for index in range(10):
        value |= (data[at + index] & 127) << (7 * index)
        if data[at + index] < 128:
            return value, at + index + 1
    raise ValueError("a number has too many bytes")
