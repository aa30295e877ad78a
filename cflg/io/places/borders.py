"""Values that hold where their shapes are, and so change where a border crosses a street."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cflg.arrays import Floats
from cflg.io.geometry.geography import ratio
from cflg.io.places.overlay import ON_LINE, ROUNDING, metre, on_plane, streets_inside
from cflg.io.places.quantities import Quantity
from cflg.io.places.selection import Selection
from cflg.io.places.snapping import Snapper
from cflg.io.text.decoding import counted
from cflg.network import with_loops
from cflg.points import Stretches
from cflg.rules import ByPlace, find

_SLIVER = 1e-6
"""The share of an edge by which neighbouring polygons may overlap from rounding alone."""


def with_values(
    table: ByPlace,
    valued: Sequence[tuple[Selection, Floats]],
    quantity: Quantity,
    snapper: Snapper,
    closes_gaps: bool = False,
) -> ByPlace:
    """Let the value of each row of some selections hold on its streets.

    A street along a border is among those of both polygons. A facility there has the value of the
    one that it really stands in.
    """
    network = snapper.network
    streets = _joined([replace(each.streets, weight=own[each.street_rows]) for each, own in valued])
    if not len(streets):
        return table
    table = table.with_stretches(network, _closed(streets, snapper) if closes_gaps else streets)
    if not quantity.of_demand and any(each.outlines is not None for each, _ in valued):
        streets = _joined([_strictly_inside(each, own, snapper) for each, own in valued])
        table = table.with_stretches(network, streets)
    pieces, source = streets.cut(table.borders)
    differs = table.along(pieces.middles) != streets.weight[source]
    differs &= pieces.end - pieces.start >= _SLIVER * with_loops(network)[1][pieces.edge]
    if count := len(np.unique(pieces.edge[differs])):
        snapper.note(
            network.source,
            f"took the smallest {quantity.noun} for {counted(count, 'edge')} shared by several "
            "rows",
        )
    return table


def with_margins(table: ByPlace, quantity: Quantity, snapper: Snapper) -> ByPlace:
    """Let the worse value reach 2 cm past each border, so that no facility is rounded across."""
    network = snapper.network
    if not len(table.borders) or not network.geography.on_earth:
        return table
    sign = 1.0 if quantity.more_is_better else -1.0
    table = table.changed(lambda values: sign * values)
    pieces = table.stretches(network)
    pieces = _joined([pieces[np.isin(pieces.edge, table.borders.edge)]])
    length = with_loops(network)[1][pieces.edge]
    margin = ROUNDING * ratio(length, network.geography.lengths[pieces.edge])
    start, end = (pieces.start - margin).clip(0), np.minimum(pieces.end + margin, length)
    table = table.with_stretches(network, replace(pieces, start=start, end=end))
    return table.changed(lambda values: sign * values + 0.0)


def _joined(parts: list[Stretches]) -> Stretches:
    """Return the stretches that have a value."""
    streets = Stretches.join(Stretches.none(), *parts)
    return streets[~np.isnan(streets.weight)]


def _strictly_inside(selection: Selection, values: Floats, snapper: Snapper) -> Stretches:
    streets, rows = selection.streets, selection.street_rows
    if selection.outlines is not None:
        rows = np.unique(rows)
        areas = on_plane(selection.outlines[rows], snapper)
        streets, rows = streets_inside(areas, rows, snapper, border=0, slivers=True)
    return replace(streets, weight=values[rows])


def _closed(streets: Stretches, snapper: Snapper) -> Stretches:
    """Let shapes reach across the slivers that drawing has left between them."""
    gaps = Stretches.whole(snapper.network, np.unique(streets.edge)).split(streets)[1]
    if not len(gaps := gaps[gaps.start < gaps.end]):
        return streets
    gaps = gaps[snapper.metres(gaps) < ON_LINE * metre(snapper)]
    before, after = find(gaps.ends, streets.starts), find(gaps.starts, streets.ends)
    start = np.where(before < 0, streets.start, np.append(gaps.start, 0)[before])
    end = np.where(after < 0, streets.end, np.append(gaps.end, 0)[after])
    return replace(streets, start=start, end=end)
