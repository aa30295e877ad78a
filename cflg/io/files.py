"""Writing files whole or not at all, and never over an input."""

from __future__ import annotations

import os
import secrets
import shutil
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from cflg.errors import InputError

PathLike = str | os.PathLike[str]

SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")

_ACCESS_DENIED, _SHARING_VIOLATION = 5, 32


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
    """Raise `InputError` unless a file, with its companions, can be expected to be written."""
    for part in _parts(path):
        target = Path(os.path.realpath(part))
        with _writing(part):
            if target.is_dir():
                raise InputError(f"{part}: cannot be written: it is a folder")
            if not target.parent.is_dir():
                raise InputError(f"{part}: cannot be written: there is no folder {target.parent}")
            if target.exists():
                if not (target.is_file() and os.access(target, os.W_OK)):
                    raise InputError(
                        f"{part}: cannot be written: it is read-only or no ordinary file"
                    )
                _move(target, target)  # Windows refuses this while a program has the file open.
            _new_draft(target).unlink()


@contextmanager
def atomic_write(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path to write to, which replaces `path` if the block succeeds.

    The temporary file lies in the same folder and has the same ending.
    """
    with _drafting(path) as (draft, target):
        yield draft
        _finish(draft, target)
        _move(draft, target)


def replace_together(sources: Mapping[Path, Path], removing: Iterable[Path] = ()) -> None:
    """Put a copy of its source at each path, and remove other files: all of that, or none."""
    with ExitStack() as drafts, ExitStack() as undo:
        moves = []
        for path in [*sources, *filter(is_present, removing)]:
            old, target = drafts.enter_context(_drafting(path))
            if target.exists():
                moves.append((path, target if path in sources else path, old))
        for path, source in sources.items():
            new, target = drafts.enter_context(_drafting(path))
            shutil.copyfile(source, new)
            _finish(new, target)
            moves.append((path, new, target))
        for path, origin, destination in moves:
            with _writing(path):
                _move(origin, destination)
            undo.callback(_move, destination, origin)
        undo.pop_all()


@contextmanager
def _drafting(path: PathLike) -> Iterator[tuple[Path, Path]]:
    """Yield a new file that lasts for the block, and the real path beside which it lies."""
    check_writable(path)
    target = Path(os.path.realpath(path))
    with _writing(path):
        draft = _new_draft(target)
        try:
            yield draft, target
        finally:
            draft.unlink(missing_ok=True)


@contextmanager
def _writing(path: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = error.strerror or error
        if _is_held(error):
            cause = "a program such as Excel or a GIS has it open; close it, or choose another name"
        raise InputError(f"{path}: cannot be written: {cause}") from None


def _is_held(error: OSError) -> bool:
    """Windows has a code for a file in use, but says "access denied" of a move on to one."""
    code = getattr(error, "winerror", None)
    return code == _SHARING_VIOLATION or (code == _ACCESS_DENIED and error.filename2 is not None)


def _move(origin: Path, destination: Path) -> None:
    """Rename a file. A virus scanner may hold one for a moment, so give it that."""
    for pause in (0.02, 0.1, 0.4, None):
        try:
            origin.replace(destination)
            return
        except OSError as error:
            if pause is None or not _is_held(error):
                raise
            time.sleep(pause)


def _finish(draft: Path, target: Path) -> None:
    with draft.open("rb+") as file:
        os.fsync(file.fileno())
    if target.exists():
        shutil.copymode(target, draft)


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
