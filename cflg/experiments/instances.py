"""Finding the networks in folders, and giving each a name of its own."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from cflg.errors import InputError
from cflg.experiments.journal import JOURNAL
from cflg.experiments.results import is_results_header
from cflg.io.sniff import is_geodatabase
from cflg.io.text.decoding import unicode_encoding

_DOCUMENT = re.compile(
    r"[.~].*|(readme|licen[cs]e|copying|citation|changelog|notes?|makefile)(\.\w+)*"
    r"|readme.*|thumbs\.db|desktop\.ini"
    r"|.*\.(md|rst|tex|pdf|html?|docx?|xlsx?|ods|png|jpe?g|svg|py|pyc|ipynb|sh|jl|log|lp|mps)"
    r"|.*\.(co|gfs|xsd)|.*_(node|trips|flow)\.tntp"
    r"|.*\.(shx|dbf|prj|cpg|sbn|sbx|qix|qmd|shp\.xml)",  # These are read with their .shp.
    re.IGNORECASE,
)
_SOLUTION = re.compile(r'\s*\{\s*"format":\s*\d+,\s*"status":')


@dataclass(frozen=True)
class NetworkFile:
    """A network file. Its set is its folder's name, and its name is unique in the batch."""

    path: Path
    set: str
    name: str


def find_instances(places: Sequence[Path]) -> tuple[list[NetworkFile], list[Path]]:
    """Return the networks in these folders and below, and the files that are plainly none.

    A file that is named itself is always taken. A file that is reached twice is taken once.
    """
    networks: dict[Path, Path] = {}
    skipped: dict[Path, Path] = {}
    for place in places:
        if not place.exists():
            raise InputError(f"{place}: there is no such folder or file")
        for path in _walk(place) if place.is_dir() and not is_geodatabase(place) else [place]:
            kind = networks if path == place or _may_be_network(path) else skipped
            kind.setdefault(path.parent.resolve() / path.name, path)
    if not networks:
        raise InputError(f"{', '.join(map(str, places))}: no network was found")
    sets = _shortest_names([path.parent for path in networks])
    names = _shortest_names(list(networks))
    found = [NetworkFile(path, sets[full.parent], names[full]) for full, path in networks.items()]
    return found, list(skipped.values())


def _walk(top: Path) -> Iterator[Path]:
    """Yield the files in order, past hidden folders and the output of earlier batches."""
    seen = set()
    for name, folders, files in os.walk(top, followlinks=True, onerror=_refuse):
        folder = Path(name)
        if folder.resolve() in seen:
            folders.clear()
            continue
        seen.add(folder.resolve())
        if is_geodatabase(folder):
            folders.clear()
            yield folder
            continue
        folders[:] = sorted(
            below
            for below in folders
            if not below.startswith((".", "__")) and not (folder / below / JOURNAL).exists()
        )
        yield from (folder / file for file in sorted(files) if file != JOURNAL)


def _refuse(error: OSError) -> None:
    raise InputError(f"{error.filename}: cannot be read: {error.strerror}")


def _may_be_network(path: Path) -> bool:
    if is_geodatabase(path):
        return True
    if _DOCUMENT.fullmatch(path.name) or (path.exists() and not path.is_file()):
        return False
    try:
        with path.open("rb") as file:
            head = file.read(4096)
    except OSError:
        return True  # Its row will say why it cannot be read.
    text = head.decode(unicode_encoding(head) or "utf-8", errors="replace").lstrip("\ufeff")
    return not (_SOLUTION.match(text) or any(map(_heads_results, text.splitlines()[:5])))


def _heads_results(line: str) -> bool:
    return is_results_header(re.split("[,;|\t]", line)) and not line.startswith(("#", "%", "/"))


def _shortest_names(paths: Sequence[Path]) -> dict[Path, str]:
    """Name each path by as few of its last parts as tell it from the others."""
    distinct = set(paths)
    endings = Counter(path.parts[at:] for path in distinct for at in range(len(path.parts)))

    def name(parts: tuple[str, ...]) -> str:
        return next(
            "/".join(parts[at:]) for at in reversed(range(len(parts))) if endings[parts[at:]] == 1
        )

    return {path: name(path.parts) for path in distinct}
