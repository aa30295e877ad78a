"""The steps that follow every reader: units, directions, speeds, twins, gaps and fragments."""

from __future__ import annotations

import math
import re
import unicodedata
from contextlib import suppress
from dataclasses import replace
from itertools import filterfalse
from typing import Any

import numpy as np

from cflg.arrays import Floats, Ints
from cflg.errors import InputError, log, option
from cflg.io.networks.choosing import choose_rows
from cflg.io.networks.columns import UNIT_OF
from cflg.io.networks.directions import directed, unread_directions
from cflg.io.networks.edits import among, noted
from cflg.io.networks.gaps import close_gaps, wider_snap
from cflg.io.networks.junctions import levels_of
from cflg.io.networks.reading_options import Reading
from cflg.io.networks.speeds import timed
from cflg.io.networks.tags import StreetTags, from_osm, street_tags
from cflg.io.networks.topology import end_levels
from cflg.io.networks.twins import Draft, Twins, merge
from cflg.io.networks.ways import CREDIT, is_addressable, only_carries, way_direction
from cflg.io.text.decoding import counted
from cflg.io.text.delimited import column_key
from cflg.network import EdgeUse, Network, label_components
from cflg.units import METRES, SECONDS
from cflg.wording import percent


def tidy(draft: Draft, reading: Reading) -> Network:
    """Apply the options that every format shares, and report what looks like a mistake."""
    network, twins = _labelled(draft.network, reading), draft.twins
    reach = 0.0 if reading.snap is None else _snap_distance(reading.snap, network)
    may_have_gaps = draft.may_have_gaps and (network.geography.crs or network.unit == "m")
    if reading.reads_tags and not draft.is_chosen:
        network, twins = _chosen(network, twins, reading)
    tags = street_tags(network.attributes if reading.reads_tags else {}, network.edge_count)
    if reading.one_way is not None:
        network = directed(network, reading)
    elif reading.ways == "walk" and not draft.is_chosen and network.one_way is not None:
        signs = tags.each(lambda way: way_direction(way, "walk", reading.edition), np.int8)
        network = replace(network, one_way=signs)
    extent = _extent(network, reading)
    if reading.speed is not None:
        network = timed(network, tags, reading, twins.copy)
    if reading.reads_tags:
        network = _with_use(network, tags, extent)
    if len(twins.copy):
        network = noted(
            merge(network, twins),
            f"merged {counted(len(np.unique(twins.kept)), 'street')} stored twice, which leaves "
            f"{counted(network.edge_count - len(twins.copy), 'edge')} of {network.edge_count:,}",
        )
    if reach:
        network = close_gaps(network, reach, _levels(network, reading), draft.parted)
    if may_have_gaps and not reading.is_first_edition:
        offers = wider_snap(network, reach, _levels(network, reading), draft.parted)
        network = noted(network, *offers)
    if reading.largest_component or network.geography:
        network = _in_one_piece(network, reading)
    return noted(network, *unread_directions(network), *lookalikes(network.names))


def _labelled(network: Network, reading: Reading) -> Network:
    """Give a network its unit and its credit."""
    if reading.unit is not None and network.unit not in (None, reading.unit):
        raise InputError(
            f"{network.source}: its lengths are known to be in {network.unit}, not "
            f'"{reading.unit}"; leave out {option("unit")}, and give delta with a unit if you like'
        )
    credit = CREDIT if from_osm(network.attributes) else network.credit
    return replace(network, unit=reading.unit or network.unit, credit=credit)


def _chosen(network: Network, twins: Twins, reading: Reading) -> tuple[Network, Twins]:
    """Leave out the edges of a table or a graph that are no streets, and the nodes they leave."""
    if not network.edge_count:
        return network, twins
    tags = street_tags(network.attributes, network.edge_count)
    kept, remarks = choose_rows(
        tags, network.attributes, lambda: (network.lengths, network.unit), reading, network.source
    )
    if not kept.all():
        nodes = np.bincount(network.ends[kept].ravel(), minlength=network.node_count) > 0
        network = among(network, nodes, kept)
        position, both = np.cumsum(kept) - 1, kept[twins.kept] & kept[twins.copy]
        twins = Twins(position[twins.kept[both]], position[twins.copy[both]], twins.turned[both])
    return noted(network, *remarks), twins


def _extent(network: Network, reading: Reading) -> Floats | None:
    """Return the edges' metres, if their lengths are or will be times and the metres are known."""
    if reading.speed is not None and network.unit in METRES:
        return network.lengths * METRES[network.unit]
    if network.unit not in SECONDS or not reading.reads_tags:
        return None
    if network.geography and network.geography.crs:
        return network.geography.lengths[: network.edge_count]
    for name, values in network.attributes.items():
        if len(key := column_key(name)) > 2 and key in UNIT_OF:
            with suppress(TypeError, ValueError):
                metres = np.array(values, dtype=np.float64) * METRES[UNIT_OF[key]]
                if "feature" not in network.attributes and (metres >= 0).all():
                    return metres
    return None


def _with_use(network: Network, tags: StreetTags, extent: Floats | None) -> Network:
    """Record what the edges are good for, unless all are ordinary streets."""
    addressable, carries = tags.each(is_addressable), tags.each(only_carries)
    if network.geography and (levels := end_levels(network.attributes)):
        ground = int(np.bincount(levels[1].ravel()).argmax())
        ground = levels[0].index("0") if "0" in levels[0] else ground
        addressable &= (levels[1] == ground).any(axis=1)
    carries &= not carries.all()  # A network of ferries is about ferries.
    addressable |= not addressable.any()
    if extent is None and addressable.all() and not carries.any():
        return network
    extent = network.lengths if extent is None else extent
    return replace(network, use=EdgeUse(addressable, carries, extent))


def _levels(network: Network, reading: Reading) -> Floats:
    return levels_of({} if reading.is_first_edition else network.attributes, network.edge_count)


def _in_one_piece(network: Network, reading: Reading) -> Network:
    """Keep the component with the most length if asked to, or else warn of the others."""
    strong = reading.direction is not None and network.one_way is not None
    part = strong_components(network) if strong else network.components
    if not part.any():
        return network
    count, (of_edge, of_head) = int(part.max()) + 1, part[network.ends].T
    inner = of_edge == of_head
    sizes = np.bincount(of_edge[inner], network.lengths[inner], count)
    share = sizes.max() / (network.total_length or 1)
    state = (
        f"there are {count:,} {'strongly connected parts' if strong else 'components'}, the "
        f"largest with {percent(share, decimals=1)} of the length"
    )
    if not reading.largest_component:
        remedy = f"unless {option('snap')} joins it or {option('largest_component', True)} drops it"
        log.warning("%s: %s; each needs facilities of its own, %s", network.source, state, remedy)
        return network
    if strong and not inner.any():
        raise InputError(
            f"{network.source}: no street can be left and reached again, so none is strongly "
            f"connected; leave out {option('largest_component')}, or check the one-way streets"
        )
    kept = part == np.argmax(sizes)
    largest = replace(among(network, kept), dropped=among(network, ~kept))
    dropped = counted(network.edge_count - largest.edge_count, "edge")
    return noted(largest, f"{state}; dropped the others, with {dropped}")


def strong_components(network: Network) -> Ints:
    """Return the number of each node's part, within which every node can reach every other."""
    assert network.one_way is not None
    ends, size = network.ends, network.node_count
    arcs = np.concatenate([ends[network.one_way >= 0], ends[network.one_way <= 0, ::-1]])
    return label_components(size, arcs, strong=True)


def lookalikes(names: list[Any]) -> list[str]:
    """Remark on names that differ only as typists and programs vary: Elm and elm., 7 and 7.0."""
    texts = [name for name in names if isinstance(name, str)]
    words = list(filterfalse(str.isdecimal, texts))
    seen = {name: name for name in filter(str.isdecimal, texts)} if words else {}
    pairs = []
    for name in words:
        usual = unicodedata.normalize("NFKC", name).removesuffix(".0").casefold().strip(" .,;:!?")
        if (first := seen.setdefault(usual, name)) != name:
            pairs.append(f"{first!a} and {name!a}")
    more = f", as do {counted(len(pairs) - 1, 'more pair')}" if len(pairs) > 1 else ""
    return [f"the names {pair} look alike{more}, but are different nodes" for pair in pairs[:1]]


def _snap_distance(snap: float | str, network: Network) -> float:
    """Return a snap distance in metres, or in the coordinates' unit if they have no system."""
    match = re.fullmatch(rf"(.*?)\s*({'|'.join(METRES)})?", str(snap).strip().lower(), re.DOTALL)
    assert match
    try:
        distance = float(match[1])
    except ValueError:
        distance = math.nan
    if not 0 <= distance < math.inf:
        raise InputError(f'snap "{snap}" is not a distance of 0 or more, such as 0.5 or 2ft')
    if not match[2]:
        return distance
    unit = "m" if network.geography is None or network.geography.crs else network.unit
    if unit not in METRES:
        raise InputError(f'snap "{snap}" has a unit, but the coordinates have no known one')
    return distance * METRES[match[2]] / METRES[unit]
