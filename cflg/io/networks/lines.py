"""From lines to a network: they are joined, and cut, wherever they share a vertex."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cflg.arrays import Floats, Ints, Mask, expand, starts_of
from cflg.errors import InputError
from cflg.io.geometry.geography import Geography, ratio
from cflg.io.text.limits import check_cells
from cflg.network import Features, Network


@dataclass(frozen=True)
class Lines:
    """The vertices of unbroken lines, in order.

    Attributes:
        xy: The coordinates of each vertex.
        key: A number for each vertex. Lines meet where they have the same one.
        line: The line of each vertex.
        feature: The position in the input of each line's feature.
    """

    xy: Floats
    key: Ints
    line: Ints
    feature: Ints

    @classmethod
    def drawn(cls, xy: Floats, counts: Ints, feature: Ints) -> Lines:
        """Return lines of so many vertices each, which meet where they have equal coordinates."""
        places = np.ascontiguousarray(xy).view(np.complex128).ravel()
        key = np.unique(places, return_inverse=True)[1]
        return cls(xy, key, np.repeat(np.arange(len(counts)), counts), feature)

    def take(self, kept: Mask) -> Lines:
        """Return some of the lines."""
        if kept.all():
            return self
        own = kept[self.line]
        key, line = self.key[own], (np.cumsum(kept) - 1)[self.line[own]]
        return Lines(self.xy[own], key, line, self.feature[kept])

    def renumbered(self, labels: Any = None) -> Lines:
        """Return the lines with keys from 0, in the order of the `labels`, or of the old keys."""
        key = np.unique(self.key if labels is None else labels, return_inverse=True)[1]
        return replace(self, key=key)

    def curves(self, crs: Any, source: str = "network") -> Geography:
        """Return a curve for each line."""
        return Geography(self.xy, starts_of(np.bincount(self.line)), crs, source)

    @property
    def ends(self) -> Ints:
        """The first and the last vertex of each line."""
        starts = starts_of(np.bincount(self.line))
        return np.column_stack([starts[:-1], starts[1:] - 1])

    @property
    def is_end(self) -> Mask:
        return (np.diff(self.line, prepend=-1) != 0) | (np.diff(self.line, append=-1) != 0)

    @property
    def heads(self) -> Ints:
        """The vertices that have a next one on their line."""
        return np.flatnonzero(np.diff(self.line) == 0)


def join_lines(
    lines: Lines,
    drawing: Geography,
    columns: Mapping[str, Any],
    weights: Floats | None = None,
    *,
    keys_are_names: bool = False,
    cut_overlaps: bool = False,
) -> Network:
    """Return the network that the lines form.

    Args:
        lines: The lines.
        drawing: The lines as curves, whose measurements are used again if none was cut.
        columns: The attributes of the features, which their edges inherit. "feature" labels them.
        weights: A length for each feature to share among its edges, in place of metres.
        keys_are_names: Whether nodes are named by their keys, or else numbered from 1.
        cut_overlaps: Whether lines that lie on each other have a node at every vertex.
    """
    crs, source = drawing.system, drawing.source
    first, last, vertices = _pieces(lines, cut_overlaps)
    if not len(first):
        raise InputError(f"{source}: there are no lines to make a network of")
    check_cells(len(first), len(columns), source)
    counts = last - first + 1
    edge, rank = expand(counts)
    geography = Geography(lines.xy[vertices[first[edge] + rank]], starts_of(counts), crs, source)
    is_uncut = np.array_equal(drawing.starts, geography.starts)
    if is_uncut and np.array_equal(drawing.xy, geography.xy):
        geography = drawing
    feature = lines.feature[lines.line[vertices[first]]]
    end_keys = lines.key[vertices[np.column_stack([first, last])]].ravel()
    keys, seen, ends = np.unique(end_keys, return_index=True, return_inverse=True)
    order = np.argsort(seen)
    names = keys[order] if keys_are_names else np.arange(1, len(keys) + 1)
    lengths = geography.lengths
    if weights is not None:
        totals = np.bincount(feature, lengths).astype(np.float64)
        lengths = weights[feature] * ratio(lengths, totals[feature])
    return Network(
        list(map(str, names.tolist())),
        np.argsort(order)[ends],
        lengths,
        unit="m" if weights is None and crs is not None else None,
        attributes={name: values[feature] for name, values in columns.items()},
        geography=geography,
        source=source,
        features=Features(columns["feature"], feature),
    )


def _pieces(lines: Lines, cut_overlaps: bool) -> tuple[Ints, Ints, Ints]:
    """Return each piece's first and last position in a list of useful vertices, and that list."""
    fresh = np.ones(len(lines.key), dtype=bool)
    fresh[1:] = (np.diff(lines.key) != 0) | (np.diff(lines.line) != 0)
    long_enough = np.bincount(lines.line, fresh) > 1
    vertices = np.flatnonzero(fresh & long_enough[lines.line])
    line = lines.line[vertices]
    _, place, visits = np.unique(lines.key[vertices], return_inverse=True, return_counts=True)
    is_end = (np.diff(line, prepend=-1) != 0) | (np.diff(line, append=-1) != 0)
    is_node = (visits > 1 if cut_overlaps else _forks(place, line, is_end))[place]
    nodes = np.flatnonzero(is_end | is_node)
    joined = line[nodes[:-1]] == line[nodes[1:]]
    return nodes[:-1][joined], nodes[1:][joined], vertices


def _forks(place: Ints, line: Ints, is_end: Mask) -> Mask:
    """Say of each place whether a line ends or turns back there, or lines part."""
    size = place.max(initial=0) + 1
    steps = np.column_stack([place[:-1], place[1:]])[np.diff(line) == 0]
    ordered = np.sort(np.sort(steps, axis=1) @ (size, 1))
    distinct = ordered[np.diff(ordered, prepend=-1) != 0]
    forks = np.bincount(np.concatenate(np.divmod(distinct, size)), minlength=size) != 2
    forks[place[is_end]] = True
    forks[place[1:-1][place[:-2] == place[2:]]] = True
    return forks
