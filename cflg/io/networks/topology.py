"""Where lines touch but do not meet: other node ids, other levels, and barriers.

Each function gives the vertices new keys. Lines meet where they then have the same one.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cflg.arrays import Floats, Ints, Mask
from cflg.io.networks.lines import Lines
from cflg.io.networks.tags import coded, words_of
from cflg.io.text.decoding import counted
from cflg.io.text.delimited import column_key, name_pairs
from cflg.io.text.table import BLANKS
from cflg.network import label_components

ID_REACH = 50
"""Ends with one id are one node within this many times the reach within which lines meet."""

_SIDES = (("from", "to"), ("start", "end"), ("source", "target"), ("f", "t"), ("begin", "end"))
_NODE_IDS = (
    *(("fromconnector", "toconnector"), ("u", "v"), ("source", "target"), ("tnidf", "tnidt")),
    *(("refinid", "nrefinid"), ("nodeidfrom", "nodeidto"), ("nodeidfro", "nodeidto")),
    *name_pairs(
        ("{}node", "{}nodeid", "node{}", "{}jnctid", "{}junction", "{}vertex"),
        (*_SIDES, ("a", "b"), ("1", "2")),
    ),
)
_PIPE_IDS = (
    *(("startnode", "endnoden"), ("upmh", "dnmh")),  # The first is WNTR's, cut for a Shapefile.
    *name_pairs(
        ("{}nodename", "{}node", "{}nodeid", "{}mh", "{}manhole", "{}junctionid", "{}bus"),
        (*_SIDES, ("us", "ds"), ("upstream", "downstream"), ("inlet", "outlet")),
    ),
)
_MOTORWAY, _RAMP = "s1100", "s1630"
"""TIGER's feature class codes (MTFCC)."""

_LEVELS = (
    *(("nodelevelf", "nodelevelt"), ("frmlvlco", "tolvlco"), ("refzlevel", "nrefzlevel")),
    *name_pairs(("{}zlev", "{}zlevel", "{}level", "zlev{}", "zlevel{}", "{}elev"), _SIDES),
)
_NONE, _PASSING = -1, -2


class NodeIds(NamedTuple):
    """A code for the id at each line's start and end, or −1, and whether no id is out of date."""

    codes: Ints
    are_sound: bool

    @property
    def decide_all(self) -> bool:
        return self.are_sound and bool((self.codes != _NONE).all())


def node_ids(
    columns: Mapping[str, Any], lines: Lines, at: Any, reach: float, edition: int
) -> NodeIds | None:
    """Find the ids of the lines' ends, whose places on the plane are the complex numbers `at`.

    Columns count as ids only if they mostly agree with the drawing: the ends that have one id lie
    together, and the ends that lie together have one id.
    """
    for words, codes in _pairs(columns, _NODE_IDS + (_PIPE_IDS if edition >= 4 else ())):
        ids = codes[lines.feature]
        is_whole = np.bincount(lines.feature)[lines.feature] == 1
        has_ids = is_whole & ~np.array([word in BLANKS for word in words])[ids].any(axis=1)
        if not has_ids.any():
            continue
        place = lines.key[lines.ends[has_ids]]
        ids[has_ids], ids[~has_ids] = _oriented(ids[has_ids], place), _NONE
        own, where, place = ids[has_ids].ravel(), at[has_ids].ravel(), place.ravel()
        astray = np.abs(where - where[_first_of(own)]) > ID_REACH * reach
        differs = own != own[_first_of(place)]
        meetings = len(own) - np.count_nonzero(np.bincount(place))
        if astray.mean() <= 0.1 and differs.sum() <= max(meetings / 2, 2):
            # An id that lies in two places, and contradicts a neighbour, was not kept up.
            is_stale = np.bincount(own, astray)[own] > 0
            is_stale &= np.bincount(place, differs)[place] > 0
            return NodeIds(ids, not is_stale.any())
    return None


def join_by_ids(lines: Lines, ids: NodeIds, at: Any, reach: float) -> Lines:
    """Have lines with ids meet at equal ids, and nowhere else. Others meet whatever they touch.

    Ids that are not sound only part a point where each of them joins two lines or more.
    """
    has_ids, ends = ids.codes[:, 0] != _NONE, lines.ends
    label = np.full(len(lines.key), _NONE)
    if not ids.are_sound:
        first = _first_of((lines.key[ends] + 1j * ids.codes).ravel())
        label[ends.ravel()] = np.where(np.bincount(first)[first] > 1, ids.codes.ravel(), _NONE)
        return _parted(lines, label)
    label = np.where(has_ids[lines.line], _PASSING - np.arange(len(label)), label)
    label[ends] = ids.codes
    key = _parted(lines, label).key
    own, where, vertex = ids.codes[has_ids].ravel(), at[has_ids].ravel(), ends[has_ids].ravel()
    model = _first_of(own)
    links = np.column_stack([vertex, vertex[model]])[abs(where - where[model]) <= ID_REACH * reach]
    return replace(lines, key=label_components(len(label), key[links])[key])


def drawn_as_recorded(lines: Lines, columns: Mapping[str, Any]) -> Lines:
    """Turn lines to run from `from` to `to`, where those repeat `u` and `v`, as OSMnx has them."""
    if not {"u", "v", "from", "to"} <= columns.keys():
        return lines
    codes = coded(cell for name in ("u", "v", "from", "to") for cell in columns[name].tolist())[1]
    ends, recorded = np.split(codes.reshape(4, -1).T[lines.feature], 2, axis=1)
    if (np.sort(ends) != np.sort(recorded)).any():
        return lines
    is_turned = _oriented(recorded, lines.key[lines.ends])[:, 0] != recorded[:, 0]
    order = np.arange(len(lines.key))
    order = np.where(is_turned[lines.line], lines.ends.sum(axis=1)[lines.line] - order, order)
    return replace(lines, xy=lines.xy[order], key=lines.key[order])


def end_levels(columns: Mapping[str, Any]) -> tuple[list[str], Ints] | None:
    """Return the levels that occur, and the one at the start and at the end of each feature."""
    for words, codes in _pairs(columns, _LEVELS):
        words = ["0" if word in BLANKS else word for word in words]
        # Heights above the sea are no levels: a sewer may drop at a manhole.
        if all(len(word) == 1 or (len(word) == 2 and word[1].isdecimal()) for word in words):
            distinct, merged = np.unique(words, return_inverse=True)
            if len(distinct) <= 26:
                return distinct.tolist(), merged[codes]
    return None


def part_by_end_levels(lines: Lines, levels: Ints) -> Lines:
    """Part the ends that lie together on different levels. A ramp's middle is on any level."""
    start, end = levels[lines.feature].T
    is_whole = np.bincount(lines.feature)[lines.feature] == 1
    label = np.where(start == end, start, _NONE)[lines.line]
    label[lines.ends[is_whole]] = np.column_stack([start, end])[is_whole]
    return _parted(lines, label)


def part_overpasses(lines: Lines, level: Floats) -> Lines:
    """Part two levels that each run straight on through a point, though they are split there.

    Where a bridge only ends, it lands on the ground.
    """
    through = _running_through(lines, level).items()
    apart = [place + 1j * own for place, levels in through for own in sorted(levels, key=abs)[1:]]
    return _lifted(lines, level, apart)


def part_motorways(lines: Lines, columns: Mapping[str, Any]) -> Lines:
    """Part TIGER's motorways from the streets that touch them, unless a ramp is there too.

    TIGER has a node wherever lines cross, and no levels. A motorway that ends joins the street.
    """
    name = next((name for name in columns if column_key(name) == "mtfcc"), None)
    if name is None:
        return lines
    kind = np.array(words_of(columns[name]))[lines.feature]
    level, ramps = 1.0 * (kind == _MOTORWAY), set(lines.key[(kind == _RAMP)[lines.line]].tolist())
    through = _running_through(lines, level).items()
    return _lifted(lines, level, [at + 1j for at, own in through if 1 in own and at not in ramps])


def _running_through(lines: Lines, level: Floats) -> dict[int, list[float]]:
    """Return the levels that run straight on through each point where several levels meet."""
    heads, at = lines.heads, lines.xy @ (1, 1j)
    vertex, onward = np.concatenate([heads, heads + 1]), np.concatenate([heads + 1, heads])
    height, key = level[lines.line[vertex]], lines.key[vertex]
    is_mixed = np.bincount(key, height != height[_first_of(key)]) > 0
    arms: dict[int, dict[float, list[float]]] = {}
    for arm in np.flatnonzero(is_mixed[key] & (key != lines.key[onward])).tolist():
        bearing = np.angle(at[onward[arm]] - at[vertex[arm]])
        arms.setdefault(key[arm], {}).setdefault(height[arm], []).append(bearing)
    return {
        int(place): [own for own, bearings in levels.items() if _runs_through(bearings)]
        for place, levels in arms.items()
    }


def _lifted(lines: Lines, level: Floats, apart: list[complex]) -> Lines:
    """Give a key of its own to each level at a point, which `apart` lists as key + 1j * level."""
    if not apart:
        return lines
    places = lines.key + 1j * level[lines.line]
    return lines.renumbered(np.where(np.isin(places, apart), places, lines.key))


def _runs_through(bearings: list[float]) -> bool:
    turns = np.subtract.outer(bearings[:20], bearings[:20])
    return bool(np.cos(turns).min() < -0.5)


def cut_at_barriers(lines: Lines, blocked: Mask) -> tuple[Lines, dict[int, int]]:
    """End lines at the `blocked` vertices, with a node for each side of a barrier.

    Also return the key that each new one was made from. The first side keeps the old key.
    """
    blocked = blocked & np.append(True, (np.diff(lines.key) != 0) | (np.diff(lines.line) != 0))
    if not blocked.any():
        return lines, {}
    copies = 1 + (blocked & ~lines.is_end)
    old = np.repeat(np.arange(len(copies)), copies)
    begins = np.append(True, (np.diff(old) == 0) | (np.diff(lines.line[old]) != 0))
    key, sides, fresh = lines.key[old], dict[tuple[int, int], int](), dict[int, int]()
    before, used, top = key.copy(), set[int](), int(key.max())
    for vertex in np.flatnonzero(blocked[old]).tolist():
        node = int(before[vertex])
        neighbour = int(before[(vertex + (1 if begins[vertex] else -1)) % len(before)])
        if (node, neighbour) not in sides:
            sides[node, neighbour] = top + len(fresh) + 1 if node in used else node
            if node in used:
                fresh[sides[node, neighbour]] = node
            used.add(node)
        key[vertex] = sides[node, neighbour]
    feature = lines.feature[lines.line[old][begins]]
    return Lines(lines.xy[old], key, np.cumsum(begins) - 1, feature), fresh


def barrier_remarks(sides: dict[int, int]) -> list[str]:
    """Remark on the barriers that `cut_at_barriers` gave a second side."""
    count = len(set(sides.values()))
    return [f"the way is closed at {counted(count, 'barrier')}"] if count else []


def split_places(before: Lines, after: Lines) -> Any:
    """Return, as complex numbers, the coordinates of the junctions that new keys took apart."""
    differs = after.key != after.key[_first_of(before.key)]
    is_split = np.bincount(before.key, differs)[before.key] > 0
    return np.unique(before.xy[is_split] @ (1, 1j))


def _parted(lines: Lines, label: Ints) -> Lines:
    """Part the vertices of a place by their labels, unless one of them has none."""
    is_open = np.bincount(lines.key, label == _NONE)[lines.key] > 0
    label = np.where(is_open, 0, label - label.min())
    return lines.renumbered(lines.key * (label.max() + 1) + label)


def _oriented(ids: Ints, place: Ints) -> Ints:
    """Swap the ids of the lines that are drawn backwards, as the other lines' ids show."""
    size = place.max(initial=0) + 1
    claims = np.concatenate([ids * size + place, ids[:, ::-1] * size + place])
    _, claim, votes = np.unique(claims.ravel(), return_inverse=True, return_counts=True)
    as_drawn, swapped = votes[claim].reshape(2, -1, 2).sum(axis=2)
    return np.where((swapped > as_drawn)[:, None], ids[:, ::-1], ids)


def _first_of(group: Any) -> Ints:
    """Return the position of the first row of each row's group."""
    _, first, own = np.unique(group, return_index=True, return_inverse=True)
    return first[own]


def _pairs(columns: Mapping[str, Any], usual: Sequence[tuple[str, str]]) -> Any:
    """Yield the words of each pair of columns that is there, and each row's two codes."""
    names = {column_key(name): name for name in columns}
    for pair in usual:
        if names.keys() >= set(pair):
            start, end = (np.asarray(columns[names[key]]) for key in pair)
            if start.dtype.kind == end.dtype.kind == "i":
                numbers, codes = np.unique(np.concatenate([start, end]), return_inverse=True)
                words = list(map(str, numbers.tolist()))
            else:
                words, codes = coded([*start.tolist(), *end.tolist()])
            yield words, codes.reshape(2, -1).T
