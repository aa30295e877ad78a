"""The batch folder's memory: a format line, then a line for each finished run.

A run's files are complete before its line is added, so a kill at any moment loses at most
the runs in progress.
"""

from __future__ import annotations

import hashlib
import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import BinaryIO

from cflg.errors import InputError
from cflg.experiments.results import RESULTS, Row
from cflg.io.files import atomic_write

JOURNAL = "journal.jsonl"
FORMAT = 2

_LOCKED_BYTE = 2**31 - 2
"""Windows lets no one else read what is locked, so the lock lies far beyond the end."""


class Journal:
    """The finished runs of a folder, by the key of their network and settings."""

    def __init__(self, folder: Path, file: BinaryIO) -> None:
        self._folder, self._file = folder, file
        self._entries: dict[str, tuple[Row, str]] = {}
        file.seek(0)
        lines = file.readlines()
        if not lines:
            self._append({"format": FORMAT})
        elif not lines[-1].endswith(b"\n"):
            file.write(b"\n")
        for line in lines[1:]:
            with suppress(ValueError, TypeError, KeyError):  # A torn line costs only its own run.
                entry = json.loads(line)
                self._entries[entry["key"]] = Row(**entry["row"]), entry["sha256"]

    @property
    def keys(self) -> set[str]:
        return set(self._entries)

    def recall(self, key: str) -> Row | None:
        """Return a finished run's row, if its files are still as they were written."""
        with suppress(KeyError, OSError):
            row, digest = self._entries[key]
            paths = [self._folder / name for name in (row.solution, row.proof) if name]
            if hashlib.sha256(b"".join(map(Path.read_bytes, paths))).hexdigest() == digest:
                return row
        return None

    def record(self, key: str, row: Row, solution: bytes, proof: bytes | None) -> None:
        files = {row.solution: solution} | ({row.proof: proof} if proof else {})
        for name, content in files.items():
            path = self._folder / name
            path.parent.mkdir(exist_ok=True)
            with atomic_write(path) as draft:
                draft.write_bytes(content)
        digest = hashlib.sha256(b"".join(files.values())).hexdigest()
        self._append({"key": key, "sha256": digest, "row": asdict(row)})
        self._entries[key] = row, digest

    def _append(self, entry: object) -> None:
        self._file.write(json.dumps(entry, default=int).encode() + b"\n")
        self._file.flush()
        os.fsync(self._file.fileno())


@contextmanager
def open_journal(folder: Path) -> Iterator[Journal]:
    """Make or reopen a batch folder, and keep other batches out of it."""
    if (folder / RESULTS).exists() and not (folder / JOURNAL).exists():
        raise InputError(
            f"{folder}: its {RESULTS} is not from a batch, and would be overwritten; "
            "choose another folder"
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = (folder / JOURNAL).open("ab+")
    except OSError as error:
        raise InputError(f"{folder}: cannot be used as a folder: {error.strerror}") from None
    with file:
        _lock(file, folder)
        check_format(folder)
        yield Journal(folder, file)


def check_format(folder: Path) -> None:
    """Refuse a batch folder that a later release has written."""
    path = folder / JOURNAL
    if not path.is_file() or not path.stat().st_size:
        return
    with path.open("rb") as file:
        try:
            newer = json.loads(file.readline())["format"] > FORMAT
        except (ValueError, TypeError, KeyError):
            raise InputError(f'{path}, line 1: expected {{"format": {FORMAT}}}') from None
    if newer:
        raise InputError(f"{folder}: this batch is newer than format {FORMAT}; upgrade cflg")


def _lock(file: BinaryIO, folder: Path) -> None:
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(_LOCKED_BYTE)
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise InputError(f"{folder}: another batch is writing here; wait for it to end") from None
    except OSError:
        pass  # Some cluster file systems have no locks.
