"""A file's bytes, unpacked within the limits."""

from __future__ import annotations

import bz2
import gzip
import lzma
import os
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import Any

from cflg.errors import InputError, describe, log
from cflg.io.text.limits import check_size

_UNPACKERS: dict[bytes | tuple[bytes, ...], Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)): bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """Return a file's content, unpacked if it is gzip, bzip2 or xz."""
    try:
        with Path(path).open("rb") as file:
            data = _within_limit(file, path)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file") from None
    except OSError as error:
        if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir can raise)
            raise InputError(f"{path}: this is a folder; name a file in it") from None
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    for magic, unpack in _UNPACKERS.items():
        if data.startswith(magic):
            try:
                return _within_limit(unpack(BytesIO(data)), path)
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise InputError(f"{path}: the compressed data is damaged: {error}") from None
    return data


def zip_members(data: bytes, source: str) -> dict[str, Callable[[], bytes]]:
    """Return a function that unpacks each file of a zip file, by name, past hidden ones."""

    def unpack(member: zipfile.ZipInfo) -> bytes:
        with blaming(source, "zip"), archive.open(member) as packed:
            return _within_limit(packed, source)

    with blaming(source, "zip"):
        archive = zipfile.ZipFile(BytesIO(data))
    check_size(sum(member.file_size for member in archive.infolist()), source)
    named = {member.filename.replace("\\", "/"): member for member in archive.infolist()}
    return {
        name: partial(unpack, member)
        for name, member in named.items()
        if name.rpartition("/")[2][:1] not in ("", ".")
    }


@contextmanager
def blaming(source: str, form: str) -> Iterator[None]:
    """Turn whatever a library makes of a damaged file into an error or a warning of ours."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            cause = describe(error) if isinstance(error, MemoryError) else error
            raise InputError(f"{source}: cannot be read as {form}: {cause}") from None
    for message in list(dict.fromkeys(str(warning.message) for warning in caught))[:3]:
        log.warning("%s: %s", source, message)


def _within_limit(stream: Any, path: str | os.PathLike[str]) -> bytes:
    content = BytesIO()
    while chunk := stream.read(1 << 22):
        content.write(chunk)
        check_size(content.tell(), path)
    return content.getvalue()
