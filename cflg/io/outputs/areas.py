"""Service areas: every stretch of street with its nearest facility."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cflg.arrays import Floats, Ints, Mask
from cflg.check.spans import Survey
from cflg.io.geometry.geography import Geography, shares
from cflg.network import Network, with_loops
from cflg.points import Points
from cflg.problem import Problem


class Areas(NamedTuple):
    """Stretches that make up the edges of `with_loops(network)`, in order of edge and start.

    `facility` counts the new facilities and then the existing ones. It is −1 where none can be
    reached. `covered` says whether the stretch is within delta of it.
    """

    edge: Ints
    start: Floats
    end: Floats
    facility: Ints
    covered: Mask

    def curves(self, network: Network, geography: Geography) -> Geography:
        """Return the curve of each stretch."""
        whole = self.end >= with_loops(network)[1][self.edge]
        end = np.where(whole, 1.0, shares(network, self.edge, self.end))
        return geography.cut(self.edge, shares(network, self.edge, self.start), end)


def service_areas(problem: Problem, points: Points) -> Areas:
    """Divide the network among new facilities at `points` and the existing ones."""
    pieces = Survey.of(problem, points).spans
    length = with_loops(problem.network)[1][pieces.edge]
    low, high, middle = pieces.start, pieces.end, pieces.divide
    gap = pieces.farthest > problem.reach
    # A piece falls into four: near its first facility, too far from it, and the same in reverse.
    near_first = np.where(gap, pieces.before + problem.delta, middle)
    near_second = np.where(gap, pieces.after - problem.delta, middle)
    marks = np.column_stack([low, near_first, middle, near_second, high])
    marks = np.clip(marks, low[:, None], high[:, None])
    kept = np.diff(marks, axis=1) > 0
    # An edge of no length still gets a stretch, but only one.
    empty = np.flatnonzero((length == 0) & (np.diff(pieces.edge, prepend=-1) != 0))
    kept[empty, gap[empty].astype(np.int64)] = True
    piece, part = np.nonzero(kept)
    return _merged(
        Areas(
            edge=pieces.edge[piece],
            start=marks[piece, part],
            end=marks[piece, part + 1],
            facility=np.where(part < 2, pieces.first[piece], pieces.second[piece]),
            covered=(part == 0) | (part == 3),
        )
    )


def _merged(areas: Areas) -> Areas:
    """Join neighbouring stretches that differ only in where they lie."""
    kinds = np.column_stack([areas.edge, areas.facility, areas.covered])
    first = np.flatnonzero(np.append(True, np.diff(kinds, axis=0).any(axis=1)))
    last = np.append(first[1:], len(kinds)) - 1
    edge, start, end, facility, covered = areas
    return Areas(edge[first], start[first], end[last], facility[first], covered[first])
