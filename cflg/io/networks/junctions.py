"""Where drawn lines meet although they share no vertex, and where they pass over each other."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cflg.arrays import Floats, Ints, Mask
from cflg.errors import InputError
from cflg.io.extras import require
from cflg.io.geometry.geography import ratio
from cflg.io.networks.lines import Lines
from cflg.io.networks.tags import words_of
from cflg.io.networks.ways import is_set
from cflg.io.text import limits
from cflg.network import label_components

NEAR = 0.1
"""Lines that come within this many metres of each other are meant to meet."""


def levels_of(columns: Mapping[str, Any], count: int) -> Floats:
    """Return the level of each street: its layer, or else 1 on a bridge and −1 in a tunnel."""
    named = {name.lower(): values for name, values in columns.items()}
    level = np.zeros(count)
    for name, height in (("tunnel", -1), ("bridge", 1)):
        if name in named:
            level[[is_set(word) for word in words_of(named[name])]] = height
    if "layer" in named:
        is_layer = re.compile(r"[-+]?[1-9]").fullmatch
        layer = np.array([int(word) if is_layer(word) else 0 for word in words_of(named["layer"])])
        level = np.where(layer != 0, layer, level)
    return level


def refuse_crowds(flat: Floats, lines: Lines, reach: float, source: str) -> None:
    """Refuse so many vertices within reach of each other that their pairs would fill the memory."""
    if len(flat) ** 2 <= limits.MAX_VALUES:
        return
    one_each = np.zeros(lines.key.max() + 1, dtype=np.int64)
    one_each[lines.key] = np.arange(len(flat))
    cells = np.floor(flat[one_each[np.bincount(lines.key) > 0]] / (2 * reach))
    crowds = np.unique(cells @ (1, 1j), return_counts=True)[1]
    if crowds @ (crowds - 1) > limits.MAX_VALUES:
        raise InputError(
            f"{source}: up to {crowds.max():,} vertices lie all but on each other, which makes "
            f"more than the limit of {limits.MAX_VALUES:,} pairs; check the coordinate system"
        )


def find_junctions(
    lines: Lines, flat: Floats, level: Floats, reach: float, crossings: bool
) -> Lines:
    """Give lines the same key wherever they meet, adding vertices if need be. None moves.

    Args:
        lines: The lines, with the same key wherever they have the same coordinates.
        flat: Their vertices on a plane.
        level: The level of each line. Lines on two levels meet only where one ends.
        reach: The distance on the plane within which lines meet.
        crossings: Whether lines also meet where they cross.
    """
    # The places on the plane ride along as two more coordinates.
    lines = _part_levels(replace(lines, xy=np.column_stack([lines.xy, flat])), level)
    if crossings:
        lines = _mark_crossings(lines, level, reach)
    lines = _land_ends(_join_vertices(lines, level, reach), level, reach)
    return replace(lines, xy=lines.xy[:, :2].copy())


def _part_levels(lines: Lines, level: Floats) -> Lines:
    """Part lines that pass through the same vertex on different levels."""
    passing = ~np.isin(lines.key, lines.key[lines.is_end])
    return lines.renumbered(lines.key + 1j * level[lines.line] * passing)


def _join_vertices(lines: Lines, level: Floats, reach: float) -> Lines:
    """Join vertices within reach, if they are on one level or both are ends."""
    from scipy.spatial import KDTree

    at, height, is_end = _places(lines), level[lines.line], lines.is_end
    distinct = np.unique(2 * lines.key + is_end + 1j * height, return_index=True)[1]
    a, b = distinct[KDTree(lines.xy[distinct, 2:]).query_pairs(reach, output_type="ndarray")].T
    knot = _knots(lines, reach)
    meet = (knot[a] != knot[b]) & ((height[a] == height[b]) | (is_end[a] & is_end[b]))
    a, b = a[meet], b[meet]
    knots = np.minimum(knot[a], knot[b]) + 1j * np.maximum(knot[a], knot[b])
    pairs = np.column_stack([a, b])[_closest(knots, np.abs(at[a] - at[b]))]
    return replace(lines, key=label_components(len(at), lines.key[pairs])[lines.key])


def _land_ends(lines: Lines, level: Floats, reach: float) -> Lines:
    """Add a vertex to a line wherever another, on its level, ends within reach."""
    at, height, ends = _places(lines), level[lines.line], np.flatnonzero(lines.is_end)
    ends = ends[np.unique(lines.key[ends] + 1j * height[ends], return_index=True)[1]]
    xy = lines.xy[ends, 2:]
    end, head = _tree(lines).query(require("shapely").box(*(xy - reach).T, *(xy + reach).T))
    end, head = ends[end], lines.heads[head]
    step, away = at[head + 1] - at[head], at[end] - at[head]
    part = ratio((away * step.conj()).real, np.abs(step) ** 2)
    gap, knot = np.abs(away - part * step), _knots(lines, reach)
    lands = (part > 0) & (part < 1) & (gap <= reach) & (height[end] == height[head])
    lands &= (knot[end] != knot[head]) & (knot[end] != knot[head + 1])
    end, head, part, gap = end[lands], head[lands], part[lands], gap[lands]
    best = _closest(end + 1j * lines.line[head], gap)
    return _insert(lines, head[best], part[best], lines.key[end[best]])


def _mark_crossings(lines: Lines, level: Floats, reach: float) -> Lines:
    """Give lines a vertex wherever they cross on one level, unless they have one close by."""
    at, height, tree = _places(lines), level[lines.line], _tree(lines)
    head, other = lines.heads[tree.query(tree.geometries, predicate="intersects")]
    step, across = at[head + 1] - at[head], (at[other + 1] - at[other]).conj()
    turn = (step * across).imag
    part = ratio(((at[other] - at[head]) * across).imag * np.sign(turn), np.abs(turn))
    inside = np.minimum(part, 1 - part) * np.abs(step) > reach / 4
    rows = np.flatnonzero(inside & (height[head] == height[other]))
    spot = np.round(part[rows] * np.abs(step[rows]) / (reach / 4))
    rows = rows[np.unique(head[rows] + 1j * spot, return_index=True)[1]]
    return _insert(lines, head[rows], part[rows], len(at) + np.arange(len(rows)))


def _knots(lines: Lines, reach: float) -> Ints:
    """Number each vertex so that those which very short steps already link have one number."""
    at, heads = _places(lines), lines.heads
    is_short: Mask = np.abs(at[heads + 1] - at[heads]) <= 2 * reach
    links = np.column_stack([lines.key[heads[is_short]], lines.key[heads[is_short] + 1]])
    return label_components(len(at), links)[lines.key]


def _closest(group: Any, distance: Floats) -> Ints:
    """Return the row with the least distance in each group."""
    order = np.argsort(distance, kind="stable")
    return order[np.unique(group[order], return_index=True)[1]]


def _insert(lines: Lines, head: Ints, part: Floats, key: Ints) -> Lines:
    """Add vertices, each a `part` of the way from the vertex `head` to the next."""
    order = np.lexsort((part, head))
    head, part, key = head[order], part[order], key[order]
    xy = lines.xy[head] + part[:, None] * (lines.xy[head + 1] - lines.xy[head])
    return Lines(
        np.insert(lines.xy, head + 1, xy, axis=0),
        np.insert(lines.key, head + 1, key),
        np.insert(lines.line, head + 1, lines.line[head]),
        lines.feature,
    )


def _places(lines: Lines) -> Any:
    """Return the vertices' places on the plane as complex numbers."""
    return lines.xy[:, 2] + 1j * lines.xy[:, 3]


def _tree(lines: Lines) -> Any:
    shapely, flat, heads = require("shapely"), lines.xy[:, 2:], lines.heads
    return shapely.STRtree(shapely.linestrings(np.stack([flat[heads], flat[heads + 1]], axis=1)))
