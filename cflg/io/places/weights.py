"""How much each piece of demand counts."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cflg.arrays import Floats, Ints, Mask
from cflg.errors import InputError
from cflg.io.places.choice import Choice, all_points, edge_mask
from cflg.io.places.features import aligned, by_feature
from cflg.io.places.filters import edge_values
from cflg.io.places.locating import locate_sheet
from cflg.io.places.overlay import streets_inside
from cflg.io.places.placer import Placer
from cflg.io.places.sheet import Sheet
from cflg.io.text.decoding import counted, some
from cflg.network import Network, with_loops
from cflg.points import Stretches


def weigh(
    choices: list[Choice], weights: Any, placer: Placer
) -> tuple[Mask, Floats | None, Stretches]:
    """Return the edges that are demand from end to end, their weights, and the other demand."""
    network, lengths = placer.network, with_loops(placer.network)[1]
    if weights is None:
        return edge_mask(choices, placer), None, Stretches.at(all_points(choices))
    if not isinstance(weights, Iterable):
        raise InputError(f"weights: expected a column's name or a list of numbers, not {weights!r}")
    if not (isinstance(weights, str | Mapping) or hasattr(weights, "dtype")):
        weights = list(weights)
    own = _own_values(choices, weights, network)
    mask = edge_mask([c for c, values in zip(choices, own, strict=True) if values is None], placer)
    totals = _of_edges(weights, mask, placer) if mask.any() else np.zeros(len(mask))
    parts = [Stretches.none()]
    for choice, values in zip(choices, own, strict=True):
        if values is None:
            continue
        spread = _spread(choice, values, placer)
        whole = (spread.start == 0) & (spread.end == lengths[spread.edge]) & (spread.end > 0)
        mask[spread.edge[whole]] = True
        totals += np.bincount(spread.edge[whole], spread.weight[whole], len(totals))
        parts.append(spread[~whole])
    rest = Stretches.join(*parts)
    if (mask.any() or len(rest)) and not 0 < totals.sum() + rest.weight.sum() < np.inf:
        raise InputError("weights: their sum must be more than 0, and finite")
    return mask, totals if mask.any() else None, rest


def _own_values(choices: list[Choice], weights: Any, network: Network) -> list[Floats | None]:
    """Return a weight for each row of each choice, or None where the network's edges have them."""
    if isinstance(weights, str):
        return [_column(choice, weights, network) for choice in choices]
    sheets = [c.sheet for c in choices if c.sheet is not None and c.kind in ("points", "areas")]
    has_points = any(choice.kind == "points" for choice in choices)
    features = network.features
    of_edges = len(weights) in (network.edge_count, features and len(features.labels))
    is_labelled = len(sheets) == len(choices) == 1 and sheets[0].noun not in ("line", "point")
    if is_labelled and (has_points or not of_edges or len(weights) == len(sheets[0])):
        weights = aligned(weights, sheets[0].labels) or weights
    sizes = list(map(len, sheets))
    if sheets and len(sheets) == len(choices) and len(weights) == sum(sizes):
        values = _numbers(_cells(weights), "weights", "value", range(len(weights)))
        return list(np.split(values, np.cumsum(sizes)[:-1]))
    if has_points:
        raise InputError(
            f"weights: expected a value for each of the {sum(sizes):,} points, not {len(weights):,}"
            if len(sheets) == len(choices)
            else "weights: for demand of both edges and points, name a column that both have"
        )
    return [None] * len(choices)


def _column(choice: Choice, name: str, network: Network) -> Floats | None:
    sheet = choice.sheet
    if sheet is None:
        return None
    if (column := sheet.find(name)) is not None:
        return sheet.numbers(column, "weight")
    of_edges = map(str.casefold, [*network.attributes, "length"])
    if choice.kind != "points" and name.casefold() in of_edges:
        return None
    known = f"its columns are {some(sheet.header, 30)}"
    remedy = known if sheet.header else f"give a table with the columns node and {name}"
    raise InputError(f'{sheet.source} has no column "{name}" to take weights from; {remedy}')


def _cells(values: Any) -> Any:
    if isinstance(values, Mapping):
        raise InputError("weights: a mapping must have a key for each node or row of the demand")
    cells = np.asarray(values) if hasattr(values, "dtype") else np.fromiter(values, dtype=object)
    if cells.ndim != 1:
        raise InputError(f"weights: expected one list of numbers, not the shape {cells.shape}")
    return cells


def _numbers(cells: Any, source: str, noun: str, labels: Any) -> Floats:
    """Return the numbers in cells, which may be text, with NaN for the missing ones."""
    return Sheet(source, labels, noun, columns=[cells]).numbers(0, "weight")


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


def _of_edges(weights: Any, mask: Mask, placer: Placer) -> Floats:
    """Return the weights of the edges in a mask, from a value for each edge or for each feature."""
    network = placer.network
    cells, by_row = _edge_cells(weights, network)
    edges = np.flatnonzero(mask[: network.edge_count])
    source = f'{network.source}, "{weights}"' if isinstance(weights, str) else "weights"
    features = network.features if by_row else None
    rows = np.arange(network.edge_count) if features is None else features.row
    labels = edges if features is None else np.asarray(features.labels)[rows[edges]]
    noun = "edge" if features is None else "feature"
    if features is not None and (twice := np.intersect1d(features.twins[:, 0], edges).size):
        placer.note(
            source, f"the first copy gave the weight of {counted(twice, 'edge')} stored twice"
        )
    values = np.zeros(rows.max(initial=0) + 1)
    values[rows[edges]] = _numbers(cells[edges], source, noun, labels)
    _check(values, rows[edges], lambda row: f"{source}, {noun} {labels[rows[edges] == row][0]}")
    return mask * np.append(_shared(values, rows, network.lengths), [0] * len(network.lone_nodes))


def _edge_cells(weights: Any, network: Network) -> tuple[Any, bool]:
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


def _spread(choice: Choice, values: Floats, placer: Placer) -> Stretches:
    """Return the points or stretches of a choice, with each row's weight shared among its own."""
    sheet, edges = choice.sheet, choice.edges
    assert sheet is not None
    _check(values, choice.rows if choice.kind == "points" else np.arange(len(sheet)), sheet.place)
    if choice.kind == "points":
        pieces, rows = Stretches.at(choice.points), choice.rows
    elif choice.kind == "areas":
        pieces, rows = _in_areas(sheet, values, placer)
    else:
        edge_mask([choice], placer)
        lengths = placer.network.lengths[edges]
        pieces, rows = Stretches(edges, 0 * lengths, lengths, lengths), choice.rows
    if lost := np.nansum(np.delete(values, rows)):
        placer.note(
            sheet.source,
            f"a weight of {lost:,.7g} ({lost / np.nansum(values):.2%} of its total) is on no "
            "street, and is not counted",
        )
    return replace(pieces, weight=_shared(values, rows, pieces.weight))


def _in_areas(sheet: Sheet, values: Floats, placer: Placer) -> tuple[Stretches, Ints]:
    """Return the streets of each polygon or, where it holds none, the place nearest its centre."""
    pieces, rows = streets_inside(sheet, placer)
    bare = np.setdiff1d(np.flatnonzero(values), rows)
    if not len(bare):
        return pieces, rows
    labels = [sheet.labels[row] for row in bare]
    outside = Sheet(sheet.source, labels, sheet.noun, shapes=sheet.shapes[bare], crs=sheet.crs)
    centres = locate_sheet(outside, placer, may_vanish=len(rows) > 0)
    placer.note(
        sheet.source,
        f"no street runs through {counted(len(bare), 'polygon')}, so each stands for its centre: "
        + some(map(sheet.label, bare)),
    )
    return Stretches.join(pieces, Stretches.at(centres.points)), np.append(rows, bare[centres.rows])
