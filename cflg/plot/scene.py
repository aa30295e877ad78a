"""What a map shows, whether it becomes a picture or a page."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from cflg.arrays import Floats, Ints
from cflg.check.spans import Survey
from cflg.io.geometry.geography import Geography, shares
from cflg.io.outputs.areas import Areas, curves_of, service_areas
from cflg.network import Network, with_loops
from cflg.plot.embedding import lay_out
from cflg.points import Points
from cflg.problem import Problem

PALETTE = (
    *("#2f7ab9", "#eda228", "#2a9d78", "#8d66b8", "#55bcd9"),
    *("#a8763e", "#8fba3c", "#dd8fc0", "#35508c"),
)
"""The colours of service areas. Red and grey have meanings of their own."""

UNCOVERED = "#e01e26"
NO_DEMAND = "#c4c8cd"
SITE = "#fbe9a9"
INK = "#1d2630"

_MOST_TO_COLOUR = 50_000


class Kind(NamedTuple):
    """What a line's colour means, and its width against that of a street."""

    label: str
    width: float


KINDS = {
    SITE: Kind("Candidate street", 3.2),
    NO_DEMAND: Kind("Needs no cover", 0.6),
    UNCOVERED: Kind("Not covered", 1.7),
}


@dataclass(frozen=True)
class Scene:
    """A cover, ready to draw. All coordinates are in the system of `geography`.

    Attributes:
        problem: The problem.
        points: The new facilities, and then the existing ones.
        geography: The curves of the edges: the input's own, or a layout.
        areas: The stretches of the service areas.
        curves: The curves of those stretches.
        colours: Each facility's position in `PALETTE`.
    """

    problem: Problem
    points: Points
    geography: Geography
    areas: Areas
    curves: Geography
    colours: Ints

    @property
    def network(self) -> Network:
        return self.problem.network

    @property
    def new_count(self) -> int:
        return len(self.points) - len(self.problem.existing)

    @property
    def title(self) -> str:
        noun = "facility" if self.new_count == 1 else "facilities"
        if existing := len(self.problem.existing):
            return f"{self.new_count:,} new {noun}, beside {existing:,} existing"
        return f"{self.new_count:,} {noun}"

    @property
    def subtitle(self) -> str:
        network, areas, demand = self.network, self.areas, self.problem.demand
        delta = f"{self.problem.delta:,.6g} {network.unit or ''}".strip()
        gaps = demand[areas.edge] & ~areas.covered
        if gaps.any():
            total = with_loops(network)[1][demand].sum()
            share = 1 - (areas.end - areas.start)[gaps].sum() / total if total else 0
            reach = f"{min(share, 0.999):.1%} of the length to cover is"
        else:
            reach = "every point is" if demand.all() else "all demand is"
        name = f"{Path(network.source).name}: " if network.source != "network" else ""
        return f"{name}{reach} within {delta} of a facility"

    @property
    def line_width(self) -> float:
        """The width of a street in points, which is less the more there are."""
        return float(np.clip(52 / math.sqrt(len(self.geography.lengths)), 0.45, 3.2))

    def place(self, points: Points) -> Floats:
        """Return the coordinates of points on the network."""
        along = shares(self.network, points.edge, points.offset)
        return self.geography.positions(points.edge, along)

    def strokes(self) -> dict[str, Geography]:
        """Return the curves to draw in each colour, from the bottom to the top."""
        areas, curves, sites = self.areas, self.curves, self.problem.site_edges
        demand = self.problem.demand[areas.edge]
        served = np.where(demand & areas.covered, np.append(self.colours, -1)[areas.facility], -1)
        chosen = {
            SITE: sites[areas.edge] & ~sites.all(),
            NO_DEMAND: ~demand,
            **{colour: served == index for index, colour in enumerate(PALETTE)},
            UNCOVERED: demand & ~areas.covered,
        }
        return {
            key: curves.take(np.flatnonzero(mask)) for key, mask in chosen.items() if mask.any()
        }


def compose(problem: Problem, points: Points) -> Scene:
    """Prepare a map of new facilities at `points`."""
    network = problem.network
    geography = network.geography or lay_out(network)
    areas = service_areas(problem, Survey.of(problem, points))
    curves = curves_of(network, geography, areas)
    points = Points.join(points, problem.existing)
    colours = _colours(len(points), areas, curves)
    return Scene(problem, points, geography, areas, curves, colours)


def _colours(count: int, areas: Areas, curves: Geography) -> Ints:
    """Give each facility in turn the colour that its area's neighbours use least."""
    if not len(PALETTE) < count <= _MOST_TO_COLOUR:
        return np.arange(count) % len(PALETTE)
    closeness = _closeness(count, areas, curves)
    colours = np.full(count, len(PALETTE))  # The spare colour is for those not yet coloured.
    used = np.zeros(len(PALETTE))
    for facility in np.argsort(-np.diff(closeness.indptr), kind="stable"):
        row = slice(*closeness.indptr[facility : facility + 2])
        clashes = np.bincount(colours[closeness.indices[row]], closeness.data[row], len(used) + 1)
        colours[facility] = np.lexsort([used, clashes[:-1]])[0]
        used[colours[facility]] += 1
    return colours


def _closeness(count: int, areas: Areas, curves: Geography) -> sparse.csr_array:
    """Count how often the end of a stretch of one area is among the nearest to one of another."""
    served = np.flatnonzero(areas.facility >= 0)
    served = served[:: len(served) // _MOST_TO_COLOUR + 1]
    ends = np.concatenate([curves.starts[served], curves.starts[served + 1] - 1])
    xy, owner = curves.flat(curves.xy[ends]), np.tile(areas.facility[served], 2)
    nearby = KDTree(xy).query(xy, min(len(xy), 24))[1]
    pairs = np.repeat(owner, nearby.shape[1]), owner[nearby].ravel()
    counts = sparse.csr_array((np.ones(nearby.size), pairs), shape=(count, count))
    return counts + counts.T
