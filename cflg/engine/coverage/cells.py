"""The demand in short cells, each of which has one Lagrangian multiplier."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Ints, Mask
from cflg.compiled.csr import Csr
from cflg.compiled.jit import kernel
from cflg.engine.coverage.profile import (
    GENEROUS,
    PLACED,
    POINT,
    CoverageState,
    Reach,
    covered_share,
    write_profile,
)
from cflg.engine.scheduler import Step
from cflg.points import Points, Stretches
from cflg.problem import TOLERANCE

_BATCH = 500_000
"""The entries that one step may write."""

_BLUR = 0.4 * TOLERANCE
"""Fronts that are this close are one."""


@dataclass(frozen=True, eq=False)
class DemandCells:
    """Pieces of demand, and the cell of each. A cell's pieces are together, and on one edge."""

    pieces: Stretches
    cell: Ints

    @classmethod
    def of(cls, pieces: Stretches, width: float) -> DemandCells:
        """Return cells that are at most this wide."""
        return cls(pieces, np.unique(pieces.edge, return_inverse=True)[1]).narrowed(width)[0]

    @classmethod
    def apart(cls, pieces: Stretches) -> DemandCells:
        """Return a cell for each piece."""
        return cls(pieces, np.arange(len(pieces)))

    @cached_property
    def weight(self) -> Floats:
        return np.add.reduceat(self.pieces.weight, self._first)

    @cached_property
    def width(self) -> Floats:
        return np.maximum.reduceat(self.pieces.end, self._first) - self._start

    def narrowed(self, width: Floats | float) -> tuple[DemandCells, Ints]:
        """Halve each cell until it is at most its width. Also return each new cell's parent."""
        cells, parent = self, np.arange(len(self.weight))
        most = np.maximum(width + 0.0 * parent, 100 * POINT)
        while (wide := cells.width > most[parent]).any():
            cells, above = cells.halved(wide)
            parent = parent[above]
        return cells, parent

    def halved(self, chosen: Mask) -> tuple[DemandCells, Ints]:
        """Cut the chosen cells at their middles. Also return each new cell's parent."""
        middle = np.where(chosen & (self.width > 100 * POINT), self._start + self.width / 2, np.inf)
        pieces, middle = self.pieces, middle[self.cell]
        across = (pieces.start < middle - POINT) & (middle + POINT < pieces.end)
        cut, at = pieces[across], middle[across]
        lower = cut.weight * (at - cut.start) / (cut.end - cut.start)
        pieces = Stretches.join(
            pieces[~across],
            Stretches(cut.edge, cut.start, at, lower),
            Stretches(cut.edge, at, cut.end, cut.weight - lower),
        )
        source = np.concatenate([np.flatnonzero(each) for each in (~across, across, across)])
        half = 2 * self.cell[source] + (pieces.start + pieces.end > 2 * middle[source])
        order = np.argsort(half, kind="stable")
        halves, cell = np.unique(half[order], return_inverse=True)
        return DemandCells(pieces[order], cell), halves // 2

    def covered_from(
        self, state: CoverageState, places: Points, reach: Reach = GENEROUS
    ) -> Generator[Step, None, sparse.csr_array]:
        """Return for each place the weight that it covers of each cell. `state` has the pieces."""
        count, done = len(self.weight), 0
        parts = [sparse.csr_array((0, count))]
        while done < len(places):
            rest, room = places[done:], _BATCH + count
            out = Csr.buffer(len(rest), room)
            rows = _write_rows(state, self.cell, rest.edge, rest.offset, reach, out)
            parts.append(out.matrix(rows, count))
            done += rows
            yield Step(state.balls.take_work())
        return sparse.vstack(parts, format="csr")

    @cached_property
    def _first(self) -> Ints:
        return np.flatnonzero(np.diff(self.cell, prepend=-1))

    @cached_property
    def _start(self) -> Floats:
        return np.minimum.reduceat(self.pieces.start, self._first)


def cut_at_fronts(
    state: CoverageState, pieces: Stretches, places: Points, source: Ints | None = None
) -> tuple[Stretches, Ints]:
    """Cut pieces wherever the reach of a place ends. Also return the piece that each cut is from.

    `state` holds the pieces, or copies of them, and then `source` says of which.
    """
    found = [np.zeros(0, dtype=complex)]
    for host, offset in zip(places.edge.tolist(), places.offset.tolist(), strict=True):
        rows = write_profile(state, host, offset, offset, PLACED)
        (left, right), length = (
            state.profile.depth[:rows].max(axis=1).clip(0).T,
            state.profile.length[:rows],
        )
        piece = state.profile.piece[:rows] if source is None else source[state.profile.piece[:rows]]
        both = np.append(piece + 1j * left, piece + 1j * (length - right))
        found.append(both[np.tile(left + right < length, 2)])
    keys = np.unique(np.concatenate(found))
    fronts = Points.from_keys(keys[abs(np.diff(keys, prepend=-1)) > _BLUR])
    length = (pieces.end - pieces.start)[fronts.edge]
    fronts = fronts[(fronts.offset > _BLUR) & (fronts.offset < length - _BLUR)]
    own = replace(pieces, edge=np.arange(len(pieces)))
    cuts, parent = own.cut(Points(fronts.edge, pieces.start[fronts.edge] + fronts.offset))
    return replace(cuts, edge=pieces.edge[parent]), parent


@kernel
def _write_rows(
    state: CoverageState, cell: Ints, hosts: Ints, offsets: Floats, reach: Reach, out: Csr
) -> int:
    """Write the rows of as many places as fit, and return their number."""
    used = 0
    for place in range(len(hosts)):
        if used > _BATCH:
            return place
        last = -1
        for row in range(write_profile(state, hosts[place], offsets[place], offsets[place], reach)):
            if cell[state.profile.piece[row]] != last:
                last = cell[state.profile.piece[row]]
                out.indices[used], out.value[used] = last, 0.0
                used += 1
            out.value[used - 1] += state.profile.weight[row] * covered_share(state.profile, row)
        out.starts[place + 1] = used
    return len(hosts)
