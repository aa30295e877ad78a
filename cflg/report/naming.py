"""Places as people give them: by street, nearest cross street and coordinates."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from cflg.arrays import Floats, Ints
from cflg.io.geometry.crs import LON_LAT, transform
from cflg.io.geometry.geography import shares
from cflg.io.outputs.layer import Columns
from cflg.io.problem_record.values import finite_cells
from cflg.network import Network, with_loops
from cflg.points import Facility, Points, Stretch, locate
from cflg.report.streets import Streets
from cflg.units import METRES

_COMPASS = "north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"


def describe(
    network: Network, places: Iterable[Facility | Stretch], ground: str = "m"
) -> list[str]:
    """Return a line about each place. With no names and no coordinates, it gives the edge alone.

    `ground` is the unit for distances on the ground.
    """
    stretches = [
        Stretch(p.edge, p.u, p.v, p.offset, p.offset) if isinstance(p, Facility) else p
        for p in places
    ]
    if not stretches:
        return []
    if network.matrix:
        return [str(stretch.u) for stretch in stretches]
    halfway = [Facility(s.edge, s.u, s.v, (s.start + s.end) / 2) for s in stretches]
    middles = locate(network, halfway)
    sizes = np.array([stretch.end - stretch.start for stretch in stretches])
    metres = in_metres(network, middles.edge, sizes)
    sizes, unit = (sizes, network.unit) if metres is None else (metres / METRES[ground], ground)
    columns = street_columns(network, middles) | coordinate_columns(network, middles)
    if not columns:
        return list(map(str, stretches))
    lines = []
    for stretch, size, row in zip(stretches, sizes, rows_of(columns), strict=True):
        street, position = address(row, ground), _position(row)
        if not street and not position:
            lines.append(str(stretch))
            continue
        extent = f"{figure(size, unit)} centred on " if size else ""
        edge = f"node {stretch.u}" if stretch.edge is None else f"edge {stretch.edge}"
        details = f"{position}; {edge}" if street and position else edge
        lines.append(f"{extent}{street or position} ({details})")
    return lines


def address(row: dict[str, Any], ground: str = "m") -> str:
    """Return a row of `street_columns` in words, such as "Mill Lane, 40 m north of High Street"."""
    street, cross, metres = row.get("street"), row.get("cross_street"), row.get("cross_m")
    if not cross:
        return street or ""
    street = street or "Unnamed street"
    if metres is None:
        return f"{street}, near {cross}"
    if metres < 1:
        return f"{street} at {cross}"
    way = f"{row['cross_dir']} of" if row.get("cross_dir") else "from"
    return f"{street}, {metres / METRES[ground]:,.0f} {ground} {way} {cross}"


def figure(value: float, unit: str | None = None) -> str:
    """Return a quantity to three digits, or to the whole number if it has more."""
    return f"{value:{',.0f' if value >= 100 else '.3g'}} {unit or ''}".rstrip()


def street_columns(network: Network, points: Points) -> Columns:
    """Return each point's street and nearest cross street, if the network has names.

    `cross_m` is the distance from that junction along the streets, and `cross_dir` the point's
    side of it by the compass. Each is there only if the network can tell.
    """
    ends, lengths = with_loops(network)
    metres = in_metres(network, np.arange(len(lengths)), lengths)
    streets = Streets(network, lengths if metres is None else metres)
    if not streets:
        return {}
    edges, along = points.edge.tolist(), shares(network, points.edge, points.offset).tolist()
    found = list(map(streets.crossing, edges, along))
    columns: Columns = {
        "street": [" / ".join(streets.names(edge)) or None for edge in edges],
        "cross_street": [cross and cross.name for cross in found],
    }
    if metres is not None:
        columns["cross_m"] = [cross and round(cross.distance, 2) for cross in found]
    if network.geography is not None and network.geography.on_earth:
        nodes = np.array([cross.node if cross else 0 for cross in found], dtype=np.int64)
        both = Points.join(Points.at_nodes(ends, lengths, nodes), points)
        there, here = np.split(network.geography.flat(positions(network, both)), 2)
        eighths = np.rint(np.arctan2(*(here - there).T) * 4 / np.pi).astype(np.int64)
        columns["cross_dir"] = [
            _COMPASS[eighth] if cross and cross.distance >= 1 else None
            for cross, eighth in zip(found, eighths.tolist(), strict=True)
        ]
    return columns


def coordinate_columns(network: Network, points: Points) -> Columns:
    """Return `lon` and `lat` if the network lies on the earth, and its own `x` and `y` if other."""
    return {} if network.geography is None else coordinates_of(network, positions(network, points))


def coordinates_of(network: Network, xy: Floats) -> Columns:
    """Return the same columns for coordinates in the network's system, which may be NaN."""
    geography, columns = network.geography, {}
    if geography.on_earth:
        columns["lon"], columns["lat"] = map(finite_cells, transform(xy, geography.crs, LON_LAT).T)
    if not (geography.on_earth and geography.crs.is_geographic):
        columns["x"], columns["y"] = map(finite_cells, xy.T)
    return columns


def positions(network: Network, points: Points) -> Floats:
    """Return the coordinates of points on a network that has some."""
    return network.geography.positions(points.edge, shares(network, points.edge, points.offset))


def in_metres(network: Network, edge: Ints, lengths: Floats) -> Floats | None:
    """Return lengths along edges as metres, even if they are minutes, or None if nothing tells."""
    if network.unit in METRES:
        return lengths * METRES[network.unit]
    if network.geography is None or network.geography.crs is None:
        return None
    return shares(network, edge, lengths) * network.geography.lengths[edge]


def rows_of(columns: Columns) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _position(row: dict[str, Any]) -> str:
    if "lon" in row:
        return f"lon {row['lon']:.6f}, lat {row['lat']:.6f}"
    return f"x {row['x']:.8g}, y {row['y']:.8g}" if "x" in row else ""
