"""What the user's lines and polygons stand for: the streets in or along them, or the one beside."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from cflg.arrays import Floats, Ints
from cflg.errors import InputError, option
from cflg.io.extras import require
from cflg.io.geometry.shapes import LINES, POLYGONS, simple_parts
from cflg.io.places.locating import locate_table
from cflg.io.places.overlay import ROUNDING, network_shapes, on_plane, streets_along, streets_inside
from cflg.io.places.selection import Selection, take_rows
from cflg.io.places.snapping import Snapper
from cflg.io.text.decoding import counted, some
from cflg.io.text.table import Table
from cflg.network import edge_use
from cflg.points import Points, Stretches

_PLOT = 50.0
"""The metres of street that a polygon may hold, among many that hold none, and be a plot."""


def select_shapes(table: Table, snapper: Snapper, border: float) -> Selection:
    """Return the streets of a table's shapes. A polygon that holds none goes to the one beside."""
    shapely, (shapes, rows) = require("shapely"), network_shapes(table, snapper)
    found = overlaid(table, shapes, rows, snapper, border)
    found = found.only_streets(~edge_use(snapper.network).ferry[found.streets.edge])
    areas = np.unique(rows[shapely.get_dimensions(shapes) == POLYGONS])
    plots = np.setdiff1d(areas, found.street_rows)
    if 2 * len(plots) > len(areas) and snapper.metre:
        # These are buildings or parcels, and it is by chance that some reach the street's line.
        held = np.bincount(found.street_rows, snapper.metres(found.streets), len(table))
        small = areas[held[areas] < _PLOT]
    else:
        small = plots
    if len(plots):
        found = as_plots(found, small, snapper)
        snapper.note(
            table.source,
            f"no street runs through {counted(len(plots), 'polygon')}, so each stands for a point "
            f"on the street beside it: {some(map(table.label, plots))}",
        )
    if not len(found.streets) and not len(found.points):
        raise InputError(
            f"{table.source}: no edge of {snapper.network.source} lies on its lines or in its "
            f"areas, or runs beside them; check their coordinate system, or raise "
            + option("max_snap")
        )
    idle = np.setdiff1d(np.arange(len(table)), [*found.street_rows, *found.rows, *found.left_out])
    if len(idle):
        snapper.note(
            table.source,
            f"no edge lies on or in {len(idle):,} of its {len(table):,} shapes: "
            + some(map(table.label, idle)),
        )
    reasons = dict.fromkeys(idle.tolist(), "no street lies on or in it")
    return replace(found, left_out={**found.left_out, **reasons})


def as_plots(found: Selection, rows: Ints, snapper: Snapper, may_vanish: bool = False) -> Selection:
    """Let the polygons of these rows stand for points, and no longer for streets."""
    table = found.table
    assert table is not None
    found = found.only_streets(~np.isin(found.street_rows, rows))
    may_vanish |= len(found.streets) + len(found.points) > 0
    plots = locate_table(take_rows(table, rows), snapper, may_vanish=may_vanish)
    return replace(
        found,
        points=Points.join(found.points, plots.points),
        rows=np.append(found.rows, rows[plots.rows]),
        snapped=np.append(found.snapped, plots.snapped),
        left_out={**found.left_out, **{int(rows[n]): why for n, why in plots.left_out.items()}},
    )


def select_areas(table: Table, snapper: Snapper, forbidding: bool) -> Selection:
    """Return a table's polygons, and the streets along its lines.

    If they forbid sites, also return all the streets that lie in the polygons.
    """
    shapely, (shapes, rows) = require("shapely"), network_shapes(table, snapper)
    is_area = shapely.get_dimensions(shapes) == POLYGONS
    laid = ~is_area | forbidding
    found = overlaid(table, shapes[laid], rows[laid], snapper, ROUNDING, forbidding)
    if forbidding and not len(found.streets):
        snapper.note(table.source, "no street lies in what it excludes")
    return replace(found, areas=tuple(simple_parts(shapes[is_area])[0]))


def overlaid(
    table: Table,
    shapes: Any,
    rows: Ints,
    snapper: Snapper,
    border: float = ROUNDING,
    forbidding: bool = False,
) -> Selection:
    """Return just the streets that lie in the polygons or along the lines."""
    shapely, flat = require("shapely"), on_plane(shapes, snapper)
    is_line = shapely.get_dimensions(shapes) == LINES
    areas = flat[~is_line]
    if forbidding and snapper.network.geography.on_earth:
        # A facility on the border must still lie outside once its coordinates are rounded.
        areas = shapely.buffer(shapely.make_valid(areas), ROUNDING, join_style="mitre")
    streets, owners = streets_inside(areas, rows[~is_line], snapper, border, slivers=forbidding)
    if is_line.any():
        along, along_rows, beside = streets_along(flat[is_line], rows[is_line], snapper)
        streets, owners = Stretches.join(along, streets), np.append(along_rows, owners)
        if len(beside):
            snapper.note(
                table.source,
                f"matched {counted(len(beside), 'line')} with the streets alongside: "
                + some(map(table.label, beside)),
            )
    found = Selection("lines", table, streets, owners, positions=_positions(table, shapes, rows))
    if is_line.any():
        return found
    outlines, (parts, shape) = np.full(len(table), None), simple_parts(shapes)
    if len(parts):
        shapely.multipolygons(parts, indices=rows[shape], out=outlines)
    return replace(found, kind="areas", outlines=outlines)


def _positions(table: Table, shapes: Any, rows: Ints) -> Floats:
    """Return a point on or in each row's largest shape."""
    shapely, positions = require("shapely"), np.full((len(table), 2), np.nan)
    order = np.argsort(shapely.length(shapes))
    inner = shapely.point_on_surface(shapes[order])
    positions[rows[order]] = np.column_stack([shapely.get_x(inner), shapely.get_y(inner)])
    return positions
