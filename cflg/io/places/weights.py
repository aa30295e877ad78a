"""How much each piece of demand counts."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cflg.arrays import Floats, Ints, Mask
from cflg.errors import InputError
from cflg.io.attributes import edge_values
from cflg.io.geometry.geography import ratio
from cflg.io.places.demand_rows import demand_rows
from cflg.io.places.pandas_indexing import aligned, by_feature
from cflg.io.places.selection import Selection, all_points, all_streets
from cflg.io.places.shapes import as_plots
from cflg.io.places.snapping import Snapper
from cflg.io.text.decoding import counted, some
from cflg.io.text.table import Table
from cflg.network import Network, edge_use, with_loops
from cflg.points import Points, Stretches
from cflg.problem import DemandRows, edges_and_parts

_SUPPRESSED = re.compile(r"[<≤]=?\s*\d+|[*.:/x–—-]+|[(\[]?[cdnsxz][)\]]?|suppressed|withheld")
"""What statistical offices print in place of a small or secret count."""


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
    if not (weights is None or isinstance(weights, Iterable)):
        raise InputError(f"weights: expected a column's name or a list of numbers, not {weights!r}")
    if not (weights is None or isinstance(weights, str | Mapping) or hasattr(weights, "dtype")):
        weights = list(weights)
    own = [None] * len(selections) if weights is None else _own_values(selections, weights, snapper)
    plain = [each for each, values in zip(selections, own, strict=True) if values is None]
    streets = all_streets(plain)
    mask, cut = edges_and_parts(network, streets)
    per_edge = edge_use(network).extent
    if weights is not None and len(streets):
        per_edge = _of_edges(weights, np.bincount(streets.edge, minlength=len(mask)) > 0, snapper)
    point_weight = float(weights is None)
    if not point_weight and (plots := len(all_points(plain))):
        snapper.note("weights", f"the streets' weights give none to {counted(plots, 'polygon')}")

    def by_edge(pieces: Stretches) -> Stretches:
        whole = lengths[pieces.edge]
        share = np.where(whole > 0, ratio(pieces.end - pieces.start, whole), 1)
        return replace(pieces, weight=share * per_edge[pieces.edge])

    totals, parts, weighed = mask * per_edge, [by_edge(cut)], []
    for index, (selection, values) in enumerate(zip(selections, own, strict=True)):
        if values is None:
            points = Stretches.at(selection.points, np.full(len(selection.points), point_weight))
            parts.append(points)
            if listed:
                pieces, source = selection.streets.cut(Points.join(streets.starts, streets.ends))
                pieces = by_edge(pieces)
                pieces = replace(pieces, weight=pieces.weight / streets.holding(pieces.middles))
                rows = np.append(selection.street_rows[source], selection.rows)
                weighed.append((Stretches.join(pieces, points), rows))
            continue
        selections[index] = selection = _inhabited(selection, values, snapper)
        spread, rows = _spread(selection, values, snapper)
        whole = (spread.start == 0) & (spread.end == lengths[spread.edge]) & (spread.end > 0)
        mask[spread.edge[whole]] = True
        totals += np.bincount(spread.edge[whole], spread.weight[whole], len(totals))
        parts.append(spread[~whole])
        weighed.append((spread, rows))
    rest = Stretches.join(*parts)
    total = totals.sum() + rest.weight.sum()
    if weights is not None and (mask.any() or len(rest)) and not 0 < total < np.inf:
        raise InputError("weights: their sum must be more than 0, and finite")
    are_lengths = weights is None and np.array_equal(totals, mask * lengths)
    given = demand_rows(selections, weighed, network) if listed else None
    return WeightedDemand(mask, None if are_lengths or not mask.any() else totals, rest, given)


def _own_values(selections: list[Selection], weights: Any, snapper: Snapper) -> list[Floats | None]:
    """Return a weight for each row of each selection, or None where the edges have them."""
    if isinstance(weights, str):
        return [_column(selection, weights, snapper) for selection in selections]
    tables = [c.table for c in selections if c.table is not None and c.kind in ("points", "areas")]
    has_points = any(selection.kind == "points" for selection in selections)
    network, features = snapper.network, snapper.network.features
    of_edges = len(weights) in (network.edge_count, features and len(features.labels))
    is_labelled = len(tables) == len(selections) == 1 and tables[0].noun not in ("line", "point")
    if is_labelled and (has_points or not of_edges or len(weights) == len(tables[0])):
        weights = aligned(weights, tables[0].labels) or weights
    sizes = list(map(len, tables))
    if tables and len(tables) == len(selections) and len(weights) == sum(sizes):
        values = _numbers(_cells(weights), "weights", "value", range(len(weights)))
        return list(np.split(values, np.cumsum(sizes)[:-1]))
    if has_points:
        raise InputError(
            f"weights: expected a value for each of the {sum(sizes):,} points, not {len(weights):,}"
            if len(tables) == len(selections)
            else "weights: for demand of both edges and points, name a column that both have"
        )
    return [None] * len(selections)


def _column(selection: Selection, name: str, snapper: Snapper) -> Floats | None:
    network, table = snapper.network, selection.table
    if table is None:
        return None
    if (column := table.find(name)) is not None:
        return _counts(table, column, snapper)
    if selection.kind != "points" and has_attribute(network, name):
        return None
    known = f"its columns are {some(table.header, 30)}"
    remedy = known if table.header else f"give a table with the columns node and {name}"
    raise InputError(f'{table.source} has no column "{name}" to take weights from; {remedy}')


def has_attribute(network: Network, name: str) -> bool:
    """Say whether the edges have this attribute. Their lengths count as one."""
    return name.casefold() in map(str.casefold, [*network.attributes, "length"])


def _counts(table: Table, column: int, snapper: Snapper) -> Floats:
    """Return a column of weights, in which a blank or suppressed count is 0."""
    cells = table.columns[column]
    if isinstance(cells, list) or cells.dtype.kind not in "biuf":
        texts = table.texts(column)
        marks = {text for text in set(texts) if _SUPPRESSED.fullmatch(text.strip().lower())}
        cells = ["" if text in marks else text for text in texts] if marks else cells
    columns = [cells if index == column else own for index, own in enumerate(table.columns)]
    values = replace(table, columns=columns).numbers(column, "weight")
    if len(unknown := np.flatnonzero(np.isnan(values))):
        snapper.note(
            table.source,
            f'took the blank or suppressed "{table.header[column]}" of '
            f"{counted(len(unknown), 'row')} as 0: {some(map(table.label, unknown.tolist()))}",
        )
    return np.where(np.isnan(values), 0, values)


def _cells(values: Any) -> Any:
    if isinstance(values, Mapping):
        raise InputError("weights: a mapping must have a key for each node or row of the demand")
    cells = np.asarray(values) if hasattr(values, "dtype") else np.fromiter(values, dtype=object)
    if cells.ndim != 1:
        raise InputError(f"weights: expected one list of numbers, not the shape {cells.shape}")
    return cells


def _numbers(cells: Any, source: str, noun: str, labels: Any) -> Floats:
    """Return the numbers in cells, which may be text, with NaN for the missing ones."""
    return Table(source, labels, noun, columns=[cells]).numbers(0, "weight")


def _check(values: Floats, used: Ints, place: Callable[[int], str]) -> None:
    wrong = np.unique(used[~(np.isfinite(values[used]) & (values[used] >= 0))])
    for row in wrong[:1].tolist():
        fault = "is missing" if np.isnan(values[row]) else "is infinite"
        if values[row] < 0:
            fault = f"{values[row]:g} is negative"
        others = f" ({len(wrong) - 1:,} more are wrong)" if len(wrong) > 1 else ""
        raise InputError(
            f"{place(row)}: the weight {fault}{others}; each must be a number, 0 or more"
        )


def _shared(values: Floats, rows: Ints, sizes: Floats) -> Floats:
    """Share each row's value among its pieces by size, or evenly if they have none."""
    sizes = np.where(np.bincount(rows, sizes)[rows] > 0, sizes, 1.0)
    return values[rows] * sizes / np.bincount(rows, sizes)[rows]


def _of_edges(weights: Any, mask: Mask, snapper: Snapper) -> Floats:
    """Return the weights of the edges in a mask, from a value for each edge or for each feature."""
    network = snapper.network
    cells, by_row = edge_cells(weights, network)
    edges = np.flatnonzero(mask[: network.edge_count])
    source = f'{network.source}, "{weights}"' if isinstance(weights, str) else "weights"
    features = network.features if by_row else None
    rows = np.arange(network.edge_count) if features is None else features.row
    labels = edges if features is None else np.asarray(features.labels)[rows[edges]]
    noun = "edge" if features is None else "feature"
    if features is not None and (twice := np.intersect1d(features.twins[:, 0], edges).size):
        snapper.note(
            source, f"the first copy gave the weight of {counted(twice, 'edge')} stored twice"
        )
    values = np.zeros(rows.max(initial=0) + 1)
    values[rows[edges]] = _numbers(cells[edges], source, noun, labels)
    _check(values, rows[edges], lambda row: f"{source}, {noun} {labels[rows[edges] == row][0]}")
    extent = edge_use(network).extent[: network.edge_count]
    return mask * np.append(_shared(values, rows, extent), [0] * len(network.lone_nodes))


def edge_cells(weights: Any, network: Network) -> tuple[Any, bool]:
    """Return each edge's value, and whether that is the value of its whole feature."""
    count, features = network.edge_count, network.features
    if isinstance(weights, str):
        values = edge_values(network, weights)
        return _cells(values), values is not network.lengths
    if features is not None and (series := by_feature(weights, network, "weights")) is not None:
        return _cells(series)[features.row], True
    cells = _cells(weights)
    if len(cells) == count:
        return cells, False
    if features is not None and len(cells) == len(features.labels):
        return cells[features.row], True
    also = "" if features is None else f" or the {len(features.labels):,} features"
    raise InputError(
        f"weights: expected a value for each of the {count:,} edges{also}, not {len(cells):,}"
    )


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


def _spread(selection: Selection, values: Floats, snapper: Snapper) -> tuple[Stretches, Ints]:
    """Return a selection's pieces, each with a share of its row's weight, and their rows."""
    table = selection.table
    assert table is not None
    pieces = Stretches.join(selection.streets, Stretches.at(selection.points))
    rows = np.append(selection.street_rows, selection.rows)
    _check(values, rows if selection.kind == "points" else np.arange(len(table)), table.place)
    if lost := np.nansum(np.delete(values, rows)):
        snapper.note(
            table.source,
            f"a weight of {lost:,.7g} ({lost / np.nansum(values):.2%} of its total) is on no "
            "street, and is not counted",
        )
    sizes = pieces.weight
    if selection.kind == "areas":  # People live along the ground, whatever the lengths stand for.
        sizes = np.append(snapper.metres(selection.streets), np.ones(len(selection.points)))
    return replace(pieces, weight=_shared(values, rows, sizes)), rows
