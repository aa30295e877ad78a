"""Collecting the entries of a matrix, a batch at a time, and making a network of them."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Ints
from cflg.errors import InputError, option
from cflg.io.attributes import plain
from cflg.matrix import Matrix
from cflg.network import Network, of_matrix
from cflg.problem import TOLERANCE
from cflg.units import parse_delta

_BLOCK = 2_000_000
"""The cells of a dense matrix that are looked at together."""


class Entries:
    """The entries that are routes within the cutoff, each from an origin to a destination.

    Attributes:
        origins, destinations: The position of each label, in order of appearance.
    """

    def __init__(self, source: str, unit: str | None, cutoff: float | str | None) -> None:
        """Of several cutoffs with semicolons between them, the largest holds."""
        self.source, self.unit, self.cutoff = source, unit, math.inf
        if cutoff is not None:
            scale = Network([0], np.zeros((0, 2), np.int64), np.zeros(0), unit, source=source)
            try:
                self.cutoff = max(parse_delta(each, scale) for each in str(cutoff).split(";"))
            except InputError as error:
                raise InputError(str(error).replace("delta", "the radius or cutoff", 1)) from None
        self.origins: dict[Any, int] = {}
        self.destinations: dict[Any, int] = {}
        self._batches: list[tuple[Any, ...]] = []
        self._has_cut = False

    def add(self, origin: Ints, to: Ints, distance: Floats, place: Callable[[int], str]) -> None:
        """Take some entries. NaN and infinity mean no route."""
        for at in np.flatnonzero(distance < 0)[:1].tolist():
            raise InputError(
                f"{place(at)}: the distance {distance[at]:g} is negative; where there is no route, "
                "leave it blank or NaN"
            )
        is_route = distance < np.inf
        kept = is_route & (distance <= self.cutoff * (1 + TOLERANCE))
        self._has_cut |= bool(kept.sum() < is_route.sum())
        self._batches.append(
            (origin[kept].astype(np.int32), to[kept].astype(np.int32), distance[kept])
        )

    def add_rows(self, first: int, block: Floats, place: Callable[[int, int], str]) -> None:
        """Take the rows of a dense matrix from the origin `first` on."""
        row, column = np.nonzero(~np.isnan(block))
        self.add(first + row, column, block[row, column], lambda at: place(row[at], column[at]))

    def network(self, sites_are_origins: bool) -> Network:
        """Return the network, and forget the entries."""
        if not (self.origins and self.destinations):
            raise InputError(f"{self.source}: the matrix is empty")
        origin, to, distance = map(np.concatenate, zip(*self._batches, strict=True))
        self._batches.clear()
        sides = [(origin, list(self.origins)), (to, list(self.destinations))]
        (site, sites), (row, demand) = sides if sites_are_origins else sides[::-1]
        distances = sparse.csr_array((distance, (site, row)), shape=(len(sites), len(demand)))
        if distances.nnz < len(distance):  # scipy has added up the entries of a repeated pair.
            once = self._distinct(origin, to, distance)
            distances = sparse.csr_array((distance[once], (site[once], row[once])), distances.shape)
        matrix = Matrix(distances, sites, demand, self.cutoff if self._has_cut else math.inf)
        return of_matrix(matrix, unit=self.unit, source=self.source)

    def _distinct(self, origin: Ints, to: Ints, distance: Floats) -> Ints:
        """Return one entry for each pair, if the others agree with it."""
        pairs = origin.astype(np.int64) * len(self.destinations) + to
        _, first, pair = np.unique(pairs, return_index=True, return_inverse=True)
        for at in np.flatnonzero(distance != distance[first[pair]])[:1].tolist():
            start, end = list(self.origins)[origin[at]], list(self.destinations)[to[at]]
            raise InputError(
                f'{self.source}: from "{start}" to "{end}" is listed as both '
                f"{distance[first[pair[at]]]:g} and {distance[at]:g}; keep one row for each pair, "
                "such as that of one departure time or mode"
            )
        return first


def numbered(labels: Iterable[Any], side: str, source: str, remedy: str = "") -> dict[Any, int]:
    """Return the position of each label of the rows or the columns, which must be distinct."""
    labels = list(labels)
    for label, count in Counter(map(str, labels)).most_common(1):
        if count > 1:
            raise InputError(f'{source}: {count} {side} have the label "{label}"{remedy}')
    return {label: position for position, label in enumerate(labels)}


def from_array(given: Any, unit: str | None, cutoff: float | str | None) -> Network:
    """Make a network from an array, a sparse matrix or a frame, whose columns are the sites."""
    entries, is_frame = Entries("matrix", unit, cutoff), hasattr(given, "iloc")
    if not (is_frame or sparse.issparse(given) or isinstance(given, np.ndarray)):
        given = _floats(given)
    if len(given.shape) != 2:
        raise InputError(
            f"matrix: expected a row for each point of demand and a column for each site, not the "
            f"shape {given.shape}; read a file with cflg.read and {option('matrix', True)}"
        )
    count, width = given.shape
    rows, columns = (given.index, given.columns) if is_frame else (range(count), range(width))
    entries.origins = numbered(map(_label, rows), "rows", "matrix")
    entries.destinations = numbered(map(_label, columns), "columns", "matrix")

    def place(row: int, column: int) -> str:
        return f"matrix, row {rows[row]}, column {columns[column]}"

    if sparse.issparse(given):
        given = sparse.csr_array(given.tocoo())  # A copy, in which repeats add up as scipy means.
    for first in range(0, count, step := _BLOCK // max(width, 1) + 1):
        block = (given.iloc if is_frame else given)[first : first + step]
        if sparse.issparse(block):
            row, column = (stored := block.tocoo()).coords
            row = row + first
            entries.add(row, column, _floats(stored.data), lambda at: place(row[at], column[at]))  # noqa: B023
        else:
            entries.add_rows(first, _floats(block), lambda at, to: place(first + at, to))  # noqa: B023
    return entries.network(sites_are_origins=False)


def _label(label: Any) -> Any:
    return label if isinstance(label, str | int | tuple) else plain(label)


def _floats(block: Any) -> Floats:
    """Return distances as an array, with NaN for those that are missing or masked."""
    try:
        if hasattr(block, "iloc"):
            if any(dtype.kind in "bmM" for dtype in block.dtypes):
                raise TypeError("it holds truth values, dates or durations")
            return block.astype("Float64").to_numpy(np.float64, na_value=np.nan)
        if np.asarray(block).dtype.kind in "bmMc":
            raise TypeError("it holds truth values, dates or durations")
        return np.asarray(np.ma.asarray(block, dtype=np.float64).filled(np.nan))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"matrix: expected distances as numbers, with any labels in a frame's index and "
            f"columns: {error}"
        ) from None
