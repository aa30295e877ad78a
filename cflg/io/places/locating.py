"""The points of a sheet, on the network."""

from __future__ import annotations

import numpy as np

from cflg.arrays import Floats, Ints, Mask
from cflg.errors import InputError
from cflg.io.extras import require
from cflg.io.geometry.crs import LON_LAT
from cflg.io.geometry.shapes import LINES, simple_parts
from cflg.io.places.choice import Choice
from cflg.io.places.headers import coordinate_columns, has_offsets
from cflg.io.places.placer import Placer
from cflg.io.places.recorded import confirmed_points, named_points
from cflg.io.places.sheet import Sheet
from cflg.io.places.systems import Coordinates, in_network_system, what_would_fit
from cflg.io.text.decoding import counted, some

_IN_TUNNEL = 0.25
"""The metres from a tunnel's line within which a planned facility is taken to be in it."""


def locate_sheet(
    sheet: Sheet, placer: Placer, planned: bool = False, may_vanish: bool = False
) -> Choice:
    """Place a sheet's points, but for those with no coordinates or far from every street.

    Points that are `planned` were put on the streets by someone, and so may well be in a tunnel.
    A sheet of which nothing is left is refused, unless it `may_vanish`.
    """
    if not len(sheet) and not planned:
        placer.note(sheet.source, "it lists no points")
    located = sheet.shapes is not None or coordinate_columns(sheet)
    by_name = not located or placer.network.geography is None
    if by_name and (named := named_points(sheet, placer)) is not None:
        return Choice.exactly(named, sheet)
    if not located:
        known = f", not {some(sheet.header, 12)}" if sheet.header else ""
        raise InputError(
            f"{sheet.source}: expected a header with the column node, or edge and offset, or "
            f"lon and lat, or x and y, or a column of WKT{known}"
        )
    rows, readings = _readings(sheet, placer)
    points, exact, xy = confirmed_points(sheet, rows, readings, placer)
    blank = ~exact & np.all([np.isnan(each.given).any(axis=1) for each in readings], axis=0)
    loose = ~exact & ~blank
    away = np.full(len(rows), np.nan)
    if loose.any():
        found, distances = placer.snap(xy[loose])
        free = distances > (_IN_TUNNEL if planned or has_offsets(sheet) else -1)
        if lifted := placer.lift(xy[loose], found, distances, free):
            placer.note(
                sheet.source, f"put {counted(lifted, 'point')} on the surface, and not in a tunnel"
            )
        points.edge[loose], points.offset[loose], away[loose] = found.edge, found.offset, distances
    far = away > placer.limit + 1e-6
    if len(rows) and (blank | far).all() and not may_vanish:
        raise InputError(_none_left(sheet, rows, readings[-1], away, placer))
    _report(sheet, rows, blank, far, away, placer)
    return Choice("points", points=points, sheet=sheet, rows=rows, snapped=away).only(~blank & ~far)


def _readings(sheet: Sheet, placer: Placer) -> tuple[Ints, list[Coordinates]]:
    """Return the row of each point, and each set of coordinates that the sheet has for them."""
    if sheet.shapes is not None:
        rows, xy = _centres(sheet)
        return rows, [in_network_system(xy, sheet.crs, placer, sheet.source)]
    readings = []
    for pair, in_degrees in coordinate_columns(sheet):
        xy = np.column_stack([sheet.numbers(column, "coordinate") for column in pair])
        readings.append(
            in_network_system(xy, LON_LAT if in_degrees else None, placer, sheet.source)
        )
    return np.arange(len(sheet)), readings


def _centres(sheet: Sheet) -> tuple[Ints, Floats]:
    """Return the points of the shapes and their rows. A polygon stands for its centre."""
    shapely, shapes = require("shapely"), sheet.shapes.copy()
    kinds = shapely.get_dimensions(shapes)
    for row in np.flatnonzero(kinds == LINES)[:1]:
        raise InputError(f"{sheet.place(row)}: expected points, but there are lines")
    shapes[kinds > LINES] = shapely.centroid(shapes[kinds > LINES])
    parts, rows = simple_parts(shapes)
    empty = np.setdiff1d(np.arange(len(sheet)), rows)
    rows = np.concatenate([rows, empty])
    xy = np.concatenate([shapely.get_coordinates(parts), np.full((len(empty), 2), np.nan)])
    order = np.argsort(rows, kind="stable")
    return rows[order], xy[order]


def _report(sheet: Sheet, rows: Ints, blank: Mask, far: Mask, away: Floats, placer: Placer) -> None:
    if blank.any():
        which = some(map(sheet.label, rows[blank]))
        placer.note(
            sheet.source, f"skipped {counted(blank.sum(), 'row')} with no coordinates: {which}"
        )
    if far.any():
        order = np.flatnonzero(far)[np.argsort(-away[far], kind="stable")]
        which = some(f"{sheet.label(rows[i])} ({_how_far(away[i], placer)})" for i in order)
        placer.note(
            sheet.source,
            f"left out {counted(far.sum(), 'point')} of {len(rows):,} for lying more than "
            f"{placer.words(placer.limit)} from every street (--max-snap): {which}",
        )


def _how_far(distance: float, placer: Placer) -> str:
    return placer.words(distance) if np.isfinite(distance) else "impossible coordinates"


def _none_left(sheet: Sheet, rows: Ints, reading: Coordinates, away: Floats, placer: Placer) -> str:
    if np.isnan(away).all():
        return f"{sheet.source}: no row has coordinates"
    best = np.nanargmin(np.minimum(away, 1e300))
    x, y = reading.given[best]
    remedy = what_would_fit(reading, placer) or "check their coordinate system, or raise --max-snap"
    return (
        f"{sheet.source}: no point is within {placer.words(placer.limit)} of a street of "
        f"{placer.network.source}; the nearest is {sheet.label(rows[best])}, at {x:.10g}, {y:.10g} "
        f"({_how_far(away[best], placer)}); {remedy}"
    )
