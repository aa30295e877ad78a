"""Networks from OpenStreetMap extracts."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from cflg.arrays import Floats, Ints, expand, summed
from cflg.errors import InputError, option
from cflg.io.attributes import find_attribute, only_excludes
from cflg.io.geometry.crs import LON_LAT
from cflg.io.networks.choosing import choose_rows, names_in
from cflg.io.networks.edits import noted
from cflg.io.networks.extracts import Extract, Way, read_extract
from cflg.io.networks.junctions import NEAR, levels_of
from cflg.io.networks.lines import Lines, join_lines
from cflg.io.networks.reading_options import Reading
from cflg.io.networks.squares import crossings, without_lone_areas
from cflg.io.networks.tags import SHOWN_TAGS, StreetTags
from cflg.io.networks.topology import barrier_remarks, cut_at_barriers
from cflg.io.networks.twins import Draft, Twins, overlaid_twins
from cflg.io.networks.ways import (
    CREDIT,
    CROSSING,
    is_ferry,
    is_street,
    is_walking_area,
    stops,
    way_direction,
)
from cflg.io.sniff import Input
from cflg.io.text.decoding import counted
from cflg.network import checked_length

_WAY_KEYS = ("highway", "route", "railway", "public_transport")
_LATER_TAGS = ("route", "duration", "motorroad", "area", "railway", "public_transport")


def read_osm(file: Input, reading: Reading) -> Draft:
    """Read the streets of an extract. Nodes are named by their OpenStreetMap identifiers."""
    mode, source, edition = reading.ways or "drive", file.source, reading.edition
    extract = _extract(file, reading)
    ways, (known, xy, barriers) = extract.current_ways(), extract.current_nodes()
    if not ways or not len(known):
        hint = f"; try {option('ways', 'all')}" if extract.passed_over else ""
        raise InputError(f'{source}: there are no ways for "{mode}" with nodes{hint}')
    lines, remarks = _lines(ways, known, xy)
    if extract.passed_over and not (reading.ways or reading.keep):
        kept = f"kept {counted(len(ways), 'way')} for driving and left out {extract.passed_over:,}"
        remedy = f"{option('ways', 'walk')} or {option('ways', 'all')} changes that"
        remarks.insert(0, f"{kept}; {remedy}")
    sides: dict[int, int] = {}
    closed = [node for node, tags in barriers.items() if reading.reads_tags and stops(tags, mode)]
    if reading.keep and len(lines.key):
        lines = _kept(lines, ways, reading, source, remarks)
    if reading.reads_tags and len(lines.key):
        lines, ways = _with_crossings(lines, ways)
        usable = np.array([is_street(way.tags, mode, edition) for way in ways])
        blocked = np.isin(lines.key, closed) & usable[lines.feature[lines.line]]
        lines, sides = cut_at_barriers(lines, blocked)
    columns = _columns(ways, reading)
    weights = None if reading.length is None else _weights(ways, lines, reading.length, source)
    drawing = lines.curves(LON_LAT, source)
    network = join_lines(
        lines, drawing, columns, weights, keys_are_names=True, cut_overlaps=reading.is_first_edition
    )
    assert network.features
    signs = np.array([way_direction(way.tags, mode, edition) for way in ways], dtype=np.int8)
    names = _named(network.names, sides)
    network = replace(network, names=names, one_way=signs[network.features.row], credit=CREDIT)
    level = levels_of(network.attributes, network.edge_count)
    twins = Twins() if reading.is_first_edition else overlaid_twins(network, level, NEAR)
    parted = xy[np.isin(known, list(sides.values()))] @ (1, 1j)
    network = noted(network, *remarks, *barrier_remarks(sides))
    return Draft(network, twins, is_chosen=True, parted=parted)


def _extract(file: Input, reading: Reading) -> Extract:
    """Read the ways for the traveller, or else all those that the filter may keep."""
    mode, keys = reading.ways or ("all" if reading.keep else "drive"), []
    if (named := names_in(reading.keep)) and not only_excludes(str(reading.keep)):
        mode, keys = "all", [*named, *map(str.lower, named)]

    def wanted(tags: dict[str, str]) -> bool:
        return is_street(tags, mode, reading.edition) or not tags.keys().isdisjoint(keys)

    extract = Extract(file.source, wanted, reading.reads_tags)
    read_extract(file, extract, [*_WAY_KEYS, *keys], reading.edition)
    return extract


def _columns(ways: list[Way], reading: Reading) -> dict[str, Any]:
    """Return the common tags as attributes, and those that an option names."""
    columns = {"feature": np.array([way.id for way in ways], dtype=object)}
    keys = list(SHOWN_TAGS)
    if reading.reads_tags:
        named = [*names_in(reading.keep), str(reading.speed), str(reading.one_way)]
        keys += ["motorroad", *named, *map(str.lower, named)]
        if any(is_ferry(way.tags) or is_walking_area(way.tags) for way in ways):
            keys += _LATER_TAGS
    present = set[str]().union(*(way.tags for way in ways))
    for key in filter(present.__contains__, dict.fromkeys(keys)):
        columns[key] = np.array([way.tags.get(key) for way in ways], dtype=object)
    return columns


def _kept(lines: Lines, ways: list[Way], reading: Reading, source: str, remarks: Any) -> Lines:
    """Return the lines that meet the filter."""

    def measure() -> tuple[Floats, str]:
        return summed(lines.feature, lines.curves(LON_LAT).lengths, len(ways)), "m"

    tags = StreetTags([way.tags for way in ways], np.arange(len(ways)), "highway")
    kept, more = choose_rows(tags, _columns(ways, reading), measure, reading, source)
    remarks += more
    return lines.take(kept[lines.feature])


def _with_crossings(lines: Lines, ways: list[Way]) -> tuple[Lines, list[Way]]:
    """Keep the squares and platforms that a street reaches, and add the walks across them."""
    is_area = np.array([is_walking_area(way.tags) for way in ways])
    if not is_area.any():
        return lines, ways
    lines = without_lone_areas(lines, is_area)
    pairs, features = crossings(lines, is_area)
    tags = {"highway": "pedestrian", "area": CROSSING}
    walks = [ways[row]._replace(tags=ways[row].tags | tags) for row in features.tolist()]
    added, vertices = np.arange(len(walks)), pairs.ravel()
    return Lines(
        np.concatenate([lines.xy, lines.xy[vertices]]),
        np.concatenate([lines.key, lines.key[vertices]]),
        np.concatenate([lines.line, len(lines.feature) + np.repeat(added, 2)]),
        np.concatenate([lines.feature, len(ways) + added]),
    ), [*ways, *walks]


def _named(names: list[str], sides: dict[int, int]) -> list[str]:
    """Name the further sides of the barrier 7 as 7-2, 7-3 and so on."""
    renamed, seen = {}, dict[int, int]()
    for key, node in sides.items():
        seen[node] = seen.get(node, 1) + 1
        renamed[str(key)] = f"{node}-{seen[node]}"
    return [renamed.get(name, name) for name in names] if sides else names


def _weights(ways: list[Way], lines: Lines, length: str, source: str) -> Floats:
    key = find_attribute(dict.fromkeys(key for way in ways for key in way.tags), length, source)
    weights = np.zeros(len(ways))
    for row in np.flatnonzero(np.bincount(lines.feature)).tolist():
        weights[row] = checked_length(ways[row].tags.get(key), f"{source}, way {ways[row].id}")
    return weights


def _lines(ways: list[Way], known: Ints, xy: Floats) -> tuple[Lines, list[str]]:
    """Return the ways as lines, broken wherever the extract lacks a node, and a remark on that."""
    named = np.frombuffer(b"".join(way.nodes for way in ways), dtype=np.int64)
    way, rank = expand(np.array([len(way.nodes) for way in ways]))
    slot = np.minimum(np.searchsorted(known, named), len(known) - 1)
    present, remarks = known[slot] == named, []
    if not present.all():
        remarks.append(
            f"the file lacks {counted(len(np.unique(named[~present])), 'node')} of "
            f"{counted(len(np.unique(way[~present])), 'way')}; the parts that remain were kept"
        )
    begins = ((rank == 0) | ~np.roll(present, 1))[present]
    line = np.cumsum(begins) - 1
    return Lines(xy[slot[present]], named[present], line, way[present][begins]), remarks
