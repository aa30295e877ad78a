"""How much each piece of demand counts."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cflg.arrays import Floats, Ints, Mask, summed
from cflg.errors import InputError, option
from cflg.io.geometry.geography import ratio
from cflg.io.places.demand_rows import demand_rows
from cflg.io.places.overlay import share_among_streets
from cflg.io.places.quantities import Quantity, parts_of
from cflg.io.places.selection import Selection, all_points, all_streets
from cflg.io.places.shapes import as_plots
from cflg.io.places.snapping import Snapper
from cflg.io.places.values import Values
from cflg.io.text.decoding import counted, some
from cflg.network import edge_use, with_loops
from cflg.points import Points, Stretches
from cflg.problem import DemandRows, edges_and_parts

WEIGHT = Quantity("weights", "weight", of_demand=True, spreads=True, largest=1e300)


class WeightedDemand(NamedTuple):
    """The edges that are demand from end to end, their weights, the other demand, and its rows."""

    edges: Mask
    weights: Floats | None
    parts: Stretches
    rows: DemandRows | None


def weigh(
    selections: list[Selection], weights: Any, snapper: Snapper, listed: bool
) -> WeightedDemand:
    """Return the demand with its weights and, if the user `listed` it, its rows.

    A street that several rows name counts once, unless they bring weights of their own.
    """
    network, lengths = snapper.network, with_loops(snapper.network)[1]
    amounts, factors = _read(weights, selections, snapper)
    own = [_of_rows(amounts, each, snapper) if amounts else None for each in selections]
    plain = [each for each, values in zip(selections, own, strict=True) if values is None]
    streets = all_streets(plain)
    mask, cut = edges_and_parts(network, streets)
    per_edge = edge_use(network).extent
    if amounts and len(streets):
        per_edge = _of_edges(amounts, np.bincount(streets.edge, minlength=len(mask)) > 0, snapper)
    if amounts and (plots := len(all_points(plain))):
        snapper.note("weights", f"the streets' weights give none to {counted(plots, 'polygon')}")

    def by_edge(pieces: Stretches) -> Stretches:
        whole = lengths[pieces.edge]
        share = np.where(whole > 0, ratio(pieces.end - pieces.start, whole), 1)
        return replace(pieces, weight=share * per_edge[pieces.edge])

    # With factors, the rows that share a street may differ, so each adds its own part of it.
    mask &= not factors
    totals, parts = mask * per_edge, [] if factors else [by_edge(cut)]
    weighed, lost, homes = [], 0.0, [None] * len(selections)
    for index, (selection, values) in enumerate(zip(selections, own, strict=True)):
        if amounts and values is not None:
            selections[index] = selection = _inhabited(selection, values, snapper)
            kept = _among_streets(selection, values, amounts, snapper)
            (pieces, rows), homes[index] = _spread(selection, kept, snapper), selection.outlines
            lost += _lost(selection, values, snapper) + (values - kept).sum()
            whole = (pieces.start == 0) & (pieces.end == lengths[pieces.edge]) & (pieces.end > 0)
        else:
            each = np.full(len(selection.points), float(not amounts))
            points = Stretches.at(selection.points, each, selection.ways)
            parts += [] if factors else [points]
            lost += len(selection.left_out) * (not amounts and selection.kind == "points")
            if not (listed or factors):
                continue
            pieces, source = selection.streets.cut(Points.join(streets.starts, streets.ends))
            weight = by_edge(pieces).weight / streets.holding(pieces.middles)
            whole = (pieces.start == 0) & (pieces.end == lengths[pieces.edge])
            whole = np.append(whole, np.zeros(len(points), dtype=bool))
            pieces = Stretches.join(replace(pieces, weight=weight), points)
            rows = np.append(selection.street_rows[source], selection.rows)
        if factors:
            pieces = replace(pieces, weight=pieces.weight * _factors(factors, index, pieces, rows))
        if factors or values is not None:
            mask[pieces.edge[whole]] = True
            totals += summed(pieces.edge[whole], pieces.weight[whole], len(totals))
            parts.append(pieces[~whole])
        weighed.append((pieces, rows))
    rest = Stretches.join(Stretches.none(), *parts)
    total = totals.sum() + rest.weight.sum()
    if weights is not None and (mask.any() or len(rest)) and not 0 < total < np.inf:
        raise InputError("weights: their sum must be more than 0, and finite")
    are_lengths = weights is None and np.array_equal(totals, mask * lengths)
    given = demand_rows(selections, weighed, homes, network, lost) if listed else None
    return WeightedDemand(mask, None if are_lengths or not mask.any() else totals, rest, given)


def _read(
    weights: Any, selections: list[Selection], snapper: Snapper
) -> tuple[Values | None, Values | None]:
    """Return the weights of a column or a list, and the factors that classes multiply them by."""
    if weights is None:
        return None, None
    parts, used = parts_of(weights, WEIGHT), np.zeros(len(edge_use(snapper.network).extent), bool)
    used[all_streets(selections).edge] = True
    classes = [part for part in parts if part[0] is not None]
    others = [part for part in parts if part[0] is None]
    amounts, factors = (
        Values(WEIGHT, selections, used, snapper).read(own) for own in (others, classes)
    )
    if (
        amounts.edge_source
        or amounts.column
        or any(column is not None for column in amounts.columns)
    ):
        return amounts, factors if classes else None
    if not classes:
        raise InputError(
            f"{WEIGHT.name}: expected a column's name or a list of numbers, or FILTER:FACTOR, "
            f"not {others[-1][1] if others else weights!r}"
        )
    factors.rest = amounts.rest
    return None, factors


def _factors(factors: Values, index: int, pieces: Stretches, rows: Ints) -> Floats:
    """Return the factor of each piece's row, or else of its street."""
    own, street = factors.rows[index][rows], factors.edges[pieces.edge]
    rest = 1.0 if factors.rest is None else factors.rest
    return np.nan_to_num(np.where(np.isnan(own), street, own), nan=rest)


def _of_rows(amounts: Values, selection: Selection, snapper: Snapper) -> Floats | None:
    """Return a weight for each row of a selection, or None where the edges have them."""
    values, column = amounts.of(selection), amounts.column_of(selection)
    if (table := selection.table) is None or not len(table):
        return None
    if column is None:
        if selection.kind == "points" or not amounts.edge_source:
            raise InputError(_why_none(amounts, selection))
        return None
    unknown = np.flatnonzero(np.isnan(values))
    if amounts.rest is None and column and len(unknown):
        snapper.note(
            table.source,
            f'took the blank or suppressed "{column}" of {counted(len(unknown), "row")} as 0: '
            + some(map(table.label, unknown.tolist())),
        )
    elif amounts.rest is None:
        lacking = np.intersect1d(unknown, [*selection.rows, *selection.street_rows]).astype(int)
        for row in lacking[:1].tolist():
            raise WEIGHT.missing(table.place(row), len(lacking))
    return np.nan_to_num(values, nan=amounts.rest or 0)


def _why_none(amounts: Values, selection: Selection) -> str:
    table, name = selection.table, amounts.column
    assert table is not None
    if name is not None:
        known = f"its columns are {some(table.header, 30)}"
        remedy = known if table.header else f"give a table with the columns node and {name}"
        return f'{table.source} has no column "{name}" to take weights from; {remedy}'
    if any(len(each.streets) for each in amounts.selections):
        return "weights: for demand of both edges and points, name a column that both have"
    count = sum(each.row_count for each in amounts.selections)
    return f"weights: expected a value for each of the {count:,} points, not for each edge"


def _shared(values: Floats, rows: Ints, sizes: Floats) -> Floats:
    """Share each row's value among its pieces by size, or evenly if they have none."""
    sizes = np.where(np.bincount(rows, sizes)[rows] > 0, sizes, 1.0)
    return values[rows] * sizes / np.bincount(rows, sizes)[rows]


def _of_edges(amounts: Values, mask: Mask, snapper: Snapper) -> Floats:
    """Return the weights of the edges in a mask. A feature's is shared among all its edges."""
    network = snapper.network
    edges, features = np.flatnonzero(mask[: network.edge_count]), network.features
    rows = features.row if features and amounts.by_feature else np.arange(network.edge_count)
    twice = np.intersect1d(features.twins[:, 0], edges).size if features else 0
    if twice and amounts.by_feature:
        snapper.note(
            amounts.edge_source or "weights",
            f"the first copy gave the weight of {counted(twice, 'edge')} stored twice",
        )
    lacking = edges[np.isnan(amounts.edges[edges])]
    if len(lacking) and amounts.rest is None:
        raise WEIGHT.missing(amounts.edge_place(lacking[0]), len(np.unique(rows[lacking])))
    values = np.zeros(rows.max(initial=0) + 1)
    values[rows[edges]] = np.nan_to_num(amounts.edges[edges], nan=amounts.rest or 0)
    extent = edge_use(network).extent[: network.edge_count]
    return mask * np.append(_shared(values, rows, extent), [0] * len(network.lone_nodes))


def _inhabited(selection: Selection, values: Floats, snapper: Snapper) -> Selection:
    """Keep the people of polygons to streets that they can use, and drop empty plots."""
    if selection.kind != "areas":
        return selection
    assert selection.table is not None
    rows, usable = selection.street_rows, snapper.usable[selection.streets.edge]
    stranded = np.setdiff1d(rows, rows[usable])
    selection = selection.only_streets(usable | np.isin(rows, stranded))
    if len(stranded) and snapper.usable.any():
        moved = as_plots(selection, stranded, snapper, may_vanish=True)
        found = np.intersect1d(stranded, moved.rows[snapper.usable[moved.points.edge]])
        moved = moved.only(np.isin(moved.rows, found) | ~np.isin(moved.rows, stranded))
        selection = selection.only_streets(~np.isin(selection.street_rows, found))
        selection = replace(selection, points=moved.points, rows=moved.rows, snapped=moved.snapped)
    empty = values[selection.rows] == 0
    reasons = dict.fromkeys(selection.rows[empty].tolist(), "it has no weight and holds no street")
    return replace(selection.only(~empty), left_out={**selection.left_out, **reasons})


def _among_streets(
    selection: Selection, values: Floats, amounts: Values, snapper: Snapper
) -> Floats:
    """Note the polygons that lie mostly beyond the streets, or count them by area if asked to."""
    if selection.outlines is None or selection.table is None or not len(selection.streets):
        return values
    table, rows, share = selection.table, np.unique(selection.street_rows), np.ones(len(values))
    share[rows] = share_among_streets(selection.outlines[rows], snapper)
    mostly = np.flatnonzero((share < 0.5) & (values > 0))
    if amounts.by_area and (beyond := float(values @ (1 - share))):
        snapper.note(
            table.source,
            f"a weight of {beyond:,.7g} ({beyond / values.sum():.2%} of its total) lies beyond "
            "the streets by its area, and is not counted",
        )
    elif len(mostly):
        which = some(f"{table.label(row)} ({1 - share[row]:.0%})" for row in mostly.tolist())
        snapper.note(
            table.source,
            f"most of the area of {counted(len(mostly), 'polygon')} lies beyond the streets, but "
            f"all the weight is counted: {which}; to count only the share among the streets, give "
            + option("weights", f"{amounts.column or 'COLUMN'}:by=area"),
        )
    return values * share if amounts.by_area else values


def _spread(selection: Selection, values: Floats, snapper: Snapper) -> tuple[Stretches, Ints]:
    """Return a selection's pieces, each with a share of its row's weight, and their rows."""
    points = Stretches.at(selection.points, snapped=selection.ways)
    pieces = Stretches.join(selection.streets, points)
    rows, sizes = np.append(selection.street_rows, selection.rows), pieces.weight
    if selection.kind == "areas":  # People live along the ground, whatever the lengths stand for.
        sizes = np.append(snapper.metres(selection.streets), np.ones(len(selection.points)))
    return replace(pieces, weight=_shared(values, rows, sizes)), rows


def _lost(selection: Selection, values: Floats, snapper: Snapper) -> float:
    """Return the weight of the rows that became no demand, and note it."""
    assert selection.table is not None
    if lost := float(np.delete(values, np.append(selection.street_rows, selection.rows)).sum()):
        snapper.note(
            selection.table.source,
            f"a weight of {lost:,.7g} ({lost / values.sum():.2%} of its total) is on no "
            "street, and is not counted",
        )
    return lost
