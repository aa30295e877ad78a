"""Networks from GeoDataFrames of lines."""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from cflg.arrays import Floats, Ints, Mask
from cflg.errors import InputError, option
from cflg.io.attributes import find_attribute, free_name, is_missing
from cflg.io.extras import require
from cflg.io.geometry.crs import refuse_geocentric
from cflg.io.geometry.geography import Geography
from cflg.io.geometry.shapes import LINES, POINTS, POLYGONS, simple_parts
from cflg.io.networks import topology
from cflg.io.networks.choosing import choose_rows, names_in
from cflg.io.networks.directions import layer_costs, layer_directions
from cflg.io.networks.edits import noted
from cflg.io.networks.junctions import NEAR, find_junctions, levels_of, refuse_crowds
from cflg.io.networks.lines import Lines, join_lines
from cflg.io.networks.overture import cut_segments, is_overture
from cflg.io.networks.reading_options import Reading
from cflg.io.networks.squares import without_lone_areas
from cflg.io.networks.tags import StreetTags, street_tags, with_packed_tags, words_of
from cflg.io.networks.twins import Draft, Twins, overlaid_twins
from cflg.io.networks.ways import is_footway, is_street, stops
from cflg.io.text.decoding import counted, some
from cflg.io.text.table import crs_of
from cflg.network import Features, checked_length
from cflg.units import METRES


def draft_from_frame(frame: Any, source: str, reading: Reading) -> Draft:
    """Make a network from the lines of a GeoDataFrame or GeoSeries."""
    frame, shapely = _checked(frame, source, reading), require("shapely")
    crs, columns = reading.crs or crs_of(frame), _columns(frame, reading)
    parts, feature = simple_parts(frame.geometry.to_numpy())
    parts, squares = _with_outlines(parts, feature, columns, reading)
    dimensions = shapely.get_dimensions(parts)
    is_line, is_point = dimensions == LINES, dimensions == POINTS
    if not is_line.any():
        raise InputError(f"{source}: there are no lines to make a network of")
    counts = shapely.get_num_coordinates(parts[is_line])
    lines = Lines.drawn(shapely.get_coordinates(parts[is_line]), counts, feature[is_line])
    if squares.any():
        lines = without_lone_areas(lines, squares).renumbered()
    if reading.reads_tags:
        lines = topology.drawn_as_recorded(lines, columns)
    labels, row, share = columns["feature"], np.arange(len(frame)), np.ones(len(frame))
    barriers = _barriers(columns, feature[is_point], parts[is_point], reading)
    if reading.reads_tags and is_overture(columns):
        lines, columns, row, share = cut_segments(lines, columns, crs, source)
    tags = street_tags(columns if reading.reads_tags else {}, len(row))
    drawing = lines.curves(crs, source)
    lines, signs, remarks = _chosen(lines, drawing, tags, columns, reading)
    weights = None
    if reading.length is not None:
        weights = share * _weights(columns, reading, lines.feature, source)
    level, reach, chosen = levels_of(columns, len(row)), 0.0, row[lines.feature]
    parted, has_ids = np.zeros(0, dtype=complex), False
    if not reading.is_first_edition:
        drawing = drawing if lines.xy is drawing.xy else lines.curves(crs, source)
        refuse_geocentric(drawing.crs, source)
        reach = _reach(drawing, reading.unit, weights)
        lines, parted, has_ids = _connected(lines, drawing, columns, level, reach, reading)
    if len(parted):
        remarks.append(f"levels or node ids keep lines apart at {counted(len(parted), 'point')}")
    if len(barriers):
        usable = tags.each(lambda way: is_street(way, reading.ways or "all", reading.edition))
        blocked = np.isin(lines.xy @ (1, 1j), barriers) & usable[lines.feature[lines.line]]
        lines, sides = topology.cut_at_barriers(lines, blocked)
        parted = np.append(parted, barriers)
        remarks += topology.barrier_remarks(sides)
    network = join_lines(lines, drawing, columns, weights, cut_overlaps=reading.is_first_edition)
    assert network.features
    used = network.features.row
    network = replace(
        network,
        notes=tuple(frame.attrs.get("notes", ())),
        features=Features(frame.index, row[used]),
        one_way=None if signs is None else signs[used],
    )
    dropped = _dropped(labels, feature, feature[is_line], chosen, row[used])
    twins = Twins() if reading.is_first_edition else overlaid_twins(network, level[used], reach)
    # Where ids have joined everything, no gap is an accident of drawing.
    may_have_gaps = not has_ids or bool(network.components.any())
    return Draft(noted(network, *dropped, *remarks), twins, may_have_gaps, True, parted)


def _checked(frame: Any, source: str, reading: Reading) -> Any:
    geopandas = require("geopandas")
    if isinstance(frame, geopandas.GeoSeries):
        frame = geopandas.GeoDataFrame(geometry=frame)
    if not isinstance(frame, geopandas.GeoDataFrame) or frame.active_geometry_name is None:
        raise InputError(
            f"{source}: expected a GeoDataFrame with geometry, not {type(frame).__name__}"
        )
    if (reading.crs or crs_of(frame)) is None and reading.length is None and reading.unit is None:
        raise InputError(
            f"{source}: there is no coordinate system (CRS), so true lengths are unknown; give "
            f"one with {option('crs')}, such as EPSG:4326 for longitude and latitude, or give the "
            f"unit of flat coordinates with {option('unit')}, or an attribute with "
            + option("length")
        )
    return frame


def _with_outlines(
    parts: Any, feature: Ints, columns: dict[str, Any], reading: Reading
) -> tuple[Any, Mask]:
    """For walkers, turn the polygons of squares and platforms into outlines, and mark them."""
    shapely, squares = require("shapely"), np.zeros(len(columns["feature"]), dtype=bool)
    if reading.ways == "walk":
        on_foot = street_tags(columns, len(squares)).each(is_footway)
        chosen = on_foot[feature] & (shapely.get_dimensions(parts) == POLYGONS)
        parts = np.where(chosen, shapely.get_exterior_ring(parts), parts)
        squares[feature[chosen]] = True
    return parts, squares


def _chosen(
    lines: Lines, drawing: Geography, tags: StreetTags, columns: Any, reading: Reading
) -> tuple[Lines, Any, list[str]]:
    """Return the lines that are streets, the direction of each feature if known, and remarks."""
    if not reading.reads_tags:
        return lines, None, []
    rows, source = np.flatnonzero(np.bincount(lines.feature)), drawing.source
    own = columns if len(rows) == len(tags.row) else {k: v[rows] for k, v in columns.items()}
    own_tags = tags._replace(row=tags.row[rows])

    @cache
    def measure() -> tuple[Floats, str | None]:
        lengths = np.bincount(lines.feature, drawing.lengths)
        return lengths[rows].astype(np.float64), None if drawing.crs is None else "m"

    kept, remarks = choose_rows(own_tags, own, measure, reading, source)
    signs, closed = layer_directions(columns, tags, reading)
    if count := int(np.sum(closed[rows] & kept)):
        remarks.append(f"dropped {counted(count, 'line')} with a negative cost in both directions")
    if not (is_kept := np.isin(lines.feature, rows[kept & ~closed[rows]])).any():
        raise InputError(f"{source}: every line has a negative cost in both directions")
    return (lines if is_kept.all() else lines.take(is_kept).renumbered()), signs, remarks


def _connected(
    lines: Lines, drawing: Geography, columns: Any, level: Floats, reach: float, reading: Reading
) -> tuple[Lines, Any, bool]:
    """Join the lines. Also return where touching ones stay apart, and whether ids decided all."""
    flat, ids = drawing.flat(lines.xy), None
    ends = flat[lines.ends] @ (1, 1j)
    if reading.reads_tags and not reading.join_crossings:
        ids = topology.node_ids(columns, lines, ends, reach, reading.edition)
    has_ids = ids is not None and ids.decide_all
    if not has_ids:
        refuse_crowds(flat, lines, reach, drawing.source)
        lines = find_junctions(lines, flat, level[lines.feature], reach, reading.join_crossings)
    if not reading.reads_tags:
        return lines, np.zeros(0, dtype=complex), False
    apart = lines if ids is None else topology.join_by_ids(lines, ids, ends, reach)
    # Some sources give an overpass one node id, and two levels.
    if levels := topology.end_levels(columns):
        apart = topology.part_by_end_levels(apart, levels[1])
    elif level.any() and not has_ids:
        apart = topology.part_overpasses(apart, level[lines.feature])
    if reading.edition >= 4:
        apart = topology.part_motorways(apart, columns)
    parted = np.zeros(0, dtype=complex) if apart is lines else topology.split_places(lines, apart)
    return apart, parted, has_ids


def _barriers(columns: dict[str, Any], rows: Ints, points: Any, reading: Reading) -> Any:
    """Return, as complex numbers, the points among the lines that stop the traveller."""
    ways = reading.ways or ("drive" if reading.implies_driving else None)
    if not (ways and len(rows) and "barrier" in columns):
        return np.zeros(0, dtype=complex)
    words = {name: words_of(cells[rows]) for name, cells in columns.items()}
    each = ({key: own[n] for key, own in words.items() if own[n]} for n in range(len(rows)))
    stopping: Mask = np.array([stops(tags, ways) for tags in each])
    return require("shapely").get_coordinates(points[stopping]) @ (1, 1j)


def _reach(drawing: Geography, unit: str | None, weights: Floats | None) -> float:
    """Return `NEAR` on the drawing's plane. With no known scale, allow only for rounding."""
    if drawing.crs is not None:
        return NEAR
    if unit in METRES and weights is None:
        # Degrees that are said to be metres must not melt into one point.
        return float(min(NEAR / METRES[unit], drawing.lengths.mean() / 20)) or NEAR
    if unit in METRES and weights is not None and weights.any() and drawing.lengths.any():
        return float(NEAR / METRES[unit] * drawing.lengths.sum() / weights.sum())
    return 1e-12 * float(np.abs(drawing.xy).max() or 1)


def _columns(frame: Any, reading: Reading) -> dict[str, Any]:
    """Return the user's attributes, with the frame's index as `feature`."""
    columns = {"feature": frame.index.to_numpy()}
    for name, values in frame.items():
        if values.dtype.name != "geometry":
            columns[free_name(str(name), columns)] = values.to_numpy()
    if not reading.reads_tags:
        return columns
    for end in ("u", "v"):  # OSMnx keeps the ids of the nodes in the index.
        if end in frame.index.names and end not in columns:
            columns[end] = frame.index.get_level_values(end).to_numpy()
    named = filter(None, (reading.length, reading.speed, reading.one_way))
    return with_packed_tags(columns, [*names_in(reading.keep), *map(str, named)])


def _weights(columns: dict[str, Any], reading: Reading, used: Ints, source: str) -> Floats:
    values = columns[find_attribute(columns, str(reading.length), source)]
    if reading.reads_tags and (both := layer_costs(columns, reading.length)) is not None:
        values = both.max(axis=0)
    weights = np.zeros(len(values))
    for row in np.flatnonzero(np.bincount(used)).tolist():
        value = None if is_missing(values[row]) else values[row]
        weights[row] = checked_length(value, f"{source}, feature {columns['feature'][row]}")
    return weights


def _dropped(labels: Any, *stages: Ints) -> list[str]:
    """Remark on the features that have no shape, no line, or, if chosen, no edge."""
    present, lines, chosen, used = (np.bincount(rows, minlength=len(labels)) > 0 for rows in stages)
    reasons = {
        "with no geometry": ~present,
        "with points or polygons only": present & ~lines,
        "of no length": chosen & ~used,
    }
    return [
        f"dropped {counted(int(rows.sum()), 'feature')} {reason}: {some(labels[rows])}"
        for reason, rows in reasons.items()
        if rows.any()
    ]
