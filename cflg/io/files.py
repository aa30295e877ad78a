"""Writing files whole or not at all, and never over an input."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cflg.errors import InputError

PathLike = str | os.PathLike[str]

SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


def is_present(path: PathLike) -> bool:
    """Say whether a path exists. Text that could not even be a path does not."""
    try:
        return Path(path).exists() and bool(str(path))
    except (OSError, ValueError):
        return False


def same_file(first: PathLike, second: PathLike) -> bool:
    """Say whether two paths lead to one file, whether or not it exists yet."""
    if is_present(first) and is_present(second):
        return Path(first).samefile(second)
    return os.path.realpath(first) == os.path.realpath(second)


def refuse_overwriting(outputs: Iterable[PathLike], inputs: Iterable[PathLike]) -> None:
    """Raise `InputError` if an output would replace an input, or another output."""
    read = [part for path in inputs if is_present(path) for part in _parts(path)]
    written: list[Path] = []
    for path in outputs:
        parts = _parts(path)
        if any(is_present(other) and same_file(part, other) for part in parts for other in read):
            raise InputError(f"{path}: this is an input, and would be overwritten; choose another")
        if any(same_file(part, other) for part in parts for other in written):
            raise InputError(f"{path}: this is named for two outputs; give each its own file")
        written += parts


def _parts(path: PathLike) -> list[Path]:
    """Return a file, and its companions if it is a Shapefile."""
    main = Path(path)
    if main.suffix.lower() != ".shp":
        return [main]
    spell = str.upper if main.suffix.isupper() else str.lower
    return [main, *(main.with_suffix(spell(end)) for end in SHAPEFILE_PARTS[1:])]


def check_writable(path: PathLike) -> None:
    """Raise `InputError` unless `atomic_write(path)` can be expected to work."""
    target = Path(os.path.realpath(path))
    try:
        if target.is_dir():
            raise InputError(f"{path}: cannot be written: it is a folder")
        if not target.parent.is_dir():
            raise InputError(f"{path}: cannot be written: there is no folder {target.parent}")
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise InputError(f"{path}: cannot be written: it is read-only or no ordinary file")
        _new_draft(target).unlink()
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


@contextmanager
def atomic_write(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path to write to, which replaces `path` if the block succeeds.

    The temporary file lies in the same folder and has the same ending.
    """
    check_writable(path)
    target = Path(os.path.realpath(path))
    draft = _new_draft(target)
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None
    finally:
        draft.unlink(missing_ok=True)


def _new_draft(target: Path) -> Path:
    draft = target.with_name(f".cflg-{secrets.token_hex(6)}{target.suffix}")
    draft.touch(exist_ok=False)
    return draft


def spreadsheet_text(value: Any) -> Any:
    """Return a CSV cell's value, with an apostrophe before text that would run as a formula."""
    return f"'{value}" if isinstance(value, str) and _is_formula(value) else value


def plain_text(cell: str) -> str:
    """Undo `spreadsheet_text`."""
    return cell[1:] if cell.startswith("'") and _is_formula(cell) else cell


def _is_formula(text: str) -> bool:
    text = text.lstrip("'")
    return text.startswith(("\t", "\r")) or text.lstrip().startswith(("=", "+", "-", "@"))
