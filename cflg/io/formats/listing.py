"""What the formats that list their links have in common, and the network that a list makes."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cflg.errors import InputError, log, option
from cflg.io.attributes import find_attribute
from cflg.io.formats.geojson import position
from cflg.io.geometry.geography import Geography
from cflg.io.text.decoding import counted, some
from cflg.network import Network, checked_length

Place = tuple[float, float]


@dataclass
class Listing:
    """A file's links, one for each row.

    Attributes:
        source: What to call the file in messages.
        nodes: The names of all its nodes.
        ends: The two nodes of each link.
        lines: The line of each link, where that is known.
        columns: The links' attributes, with "length" among them.
        node_columns: The nodes' attributes, by name of the node.
        units: The unit of each attribute that has a known one.
        arcs: Whether each link leads one way only, or None if the format has no direction.
        places: The nodes' coordinates.
        bends: The coordinates between the ends of links, by row.
        notes: What was assumed or left out.
    """

    source: str
    nodes: list[str] = field(default_factory=list)
    ends: list[tuple[str, str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    columns: dict[str, list[Any]] = field(default_factory=dict)
    node_columns: dict[str, dict[str, Any]] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    arcs: list[bool] | None = None
    places: dict[str, Place] = field(default_factory=dict)
    bends: dict[int, list[Place]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def place(self, row: int) -> str:
        return f"{self.source}, {f'line {self.lines[row]}' if self.lines else f'edge {row}'}"

    def fault(self, line: int, words: list[str], expected: str) -> InputError:
        """Return the error for a line that is not of the form `expected`."""
        return InputError(f'{self.source}, line {line}: "{" ".join(words):.80}" is not {expected}')

    def coordinates(self, line: int, words: list[str]) -> Place:
        """Return the x and y that follow a name."""
        try:
            return position(words[1:])
        except ValueError:
            raise self.fault(line, words, "a name and two coordinates") from None

    def check_count(self, stated: int) -> None:
        """Refuse a file that was cut short, or has grown past the count that it states."""
        if stated != len(self.ends):
            raise InputError(
                f"{self.source}: it states {counted(stated, 'link')} but lists "
                f"{len(self.ends):,}; get the whole file, or mend the count"
            )


def numbered_words(
    text: str, split: Callable[[str], list[str]] = str.split
) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the words of each line that has any."""
    for number, line in enumerate(text.split("\n"), 1):
        if words := split(line):
            yield number, words


def network_from_listing(listing: Listing, length: str | None, crs: Any) -> Network:
    """Make a network with an edge for each link. Opposite arcs are not yet merged."""
    index = {name: number for number, name in enumerate(dict.fromkeys(listing.nodes))}
    ends = np.array([index.get(end, -1) for pair in listing.ends for end in pair], dtype=np.int64)
    for at in np.flatnonzero(ends < 0)[:1].tolist():
        name = listing.ends[at // 2][at % 2]
        raise InputError(f'{listing.place(at // 2)}: "{name}" is not among the nodes of the file')
    columns = dict(listing.columns)
    if length is None and "length" not in columns:
        choice = f"choose one of {some(columns, 30)} with {option('length')}"
        remedy = choice if columns else "give them one"
        raise InputError(f"{listing.source}: the links have no length; {remedy}")
    chosen = find_attribute(columns, length or "length", listing.source)
    for name in {chosen, "length"} & columns.keys():
        cells = enumerate(columns[name])
        columns[name] = [checked_length(cell, listing.place(row)) for row, cell in cells]
    for note in listing.notes:
        log.warning("%s", note)
    return Network(
        list(index),
        ends,
        np.array(columns[chosen]),
        unit=listing.units.get(chosen),
        attributes=columns,
        geography=_geography(listing, list(index), crs),
        source=listing.source,
        one_way=None if listing.arcs is None else np.array(listing.arcs, dtype=np.int8),
        notes=tuple(listing.notes),
        node_attributes=listing.node_columns,
    )


def _geography(listing: Listing, nodes: list[str], crs: Any) -> Geography | None:
    places = listing.places
    if not places and crs is not None:
        raise InputError(
            f"{listing.source}: {option('crs')} does not apply, since there are no coordinates"
        )
    if not places:
        return None
    if missing := [name for name in nodes if name not in places]:
        log.warning(
            "%s: all coordinates are ignored, since there are none for %s: %s",
            *(listing.source, counted(len(missing), "node"), some(missing)),
        )
        return None
    curves = [
        [places[u], *listing.bends.get(row, ()), places[v]]
        for row, (u, v) in enumerate(listing.ends)
    ]
    linked = {end for pair in listing.ends for end in pair}
    curves += [[places[name]] * 2 for name in nodes if name not in linked]
    return Geography.of(curves, crs, listing.source)
