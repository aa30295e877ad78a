"""The rules that a plan may have to keep beside coverage, and their values by place.

`RULES` declares each rule once. The keywords, the flags, the keys of a solution file and the
refusals all follow from it.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from cflg.arrays import Floats, Ints
from cflg.errors import InputError, option
from cflg.network import Network, with_loops
from cflg.points import Points


class Rule(NamedTuple):
    """The declaration of a rule.

    Attributes:
        fields: The fields of `Rules` that hold it, which are also its keys in a solution file.
        form: Whether users give values by place, or one distance.
        metavar, help: What `--help` says of its flag.
    """

    fields: tuple[str, ...]
    form: Literal["values", "distance"]
    metavar: str
    help: str


RULES = {
    "costs": Rule(
        ("costs",),
        "values",
        "COSTS",
        "What a facility costs, so that the least total is sought: a column of the streets or "
        "sites, or FILTER:VALUE, with a bare number for the rest. May be repeated.  [default: 1]",
    ),
    "delta_by": Rule(
        ("radii",),
        "values",
        "RADII",
        "Radii that replace --delta: a column of the streets or the demand, or FILTER:RADIUS, such "
        "as highway=primary:200ft. May be repeated.",
    ),
    "backup": Rule(
        ("backup",),
        "distance",
        "RADIUS",
        "All demand also needs two facilities within this distance. Existing ones count.",
    ),
    "capacity": Rule(
        ("capacity", "existing_capacity"),
        "values",
        "WEIGHT",
        "The most weight that a facility serves: a number, a column of the sites and the existing "
        "facilities, or FILTER:VALUE. May be repeated.",
    ),
}
"""The rules by keyword."""


@dataclass(frozen=True, eq=False)
class ByPlace:
    """A number for each edge of `with_loops(network)`, and others for some points. NaN is none.

    The points are distinct and sorted, and those at nodes are as `canonical` gives them.
    """

    edges: Floats
    points: Points = field(default_factory=Points.none)
    values: Floats = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def of(
        cls, network: Network, edges: Floats, points: Points, values: Floats, merge: np.ufunc
    ) -> ByPlace:
        """Make the table. `merge` settles the values of points that share a place."""
        places, place = distinct(network, points)
        order = np.argsort(place, kind="stable")
        firsts = np.searchsorted(place[order], np.arange(len(places)))
        return cls(edges, places, merge.reduceat(values[order], firsts) if len(places) else values)

    def at(self, network: Network, points: Points) -> Floats:
        """Return each point's own value, or else that of the edge that it is recorded on."""
        found = self.edges[points.edge]
        if not len(self.points):
            return found
        slot = find(self.points, canonical(network, points))
        return np.where((slot < 0) | np.isnan(self.values[slot]), found, self.values[slot])


@dataclass(frozen=True, eq=False)
class Rules:
    """Each is None where the user has no such rule.

    Attributes:
        costs: What a new facility costs. Without it, each costs 1.
        radii: The demand's own radii. Delta holds where there is none.
        backup: The distance within which all demand needs two facilities.
        capacity: The most weight that a new facility serves.
        existing_capacity: The same for the existing ones. It is given with `capacity`.
    """

    costs: ByPlace | None = None
    radii: ByPlace | None = None
    backup: float | None = None
    capacity: ByPlace | None = None
    existing_capacity: ByPlace | None = None

    @property
    def keywords(self) -> list[str]:
        """The keywords of the rules that there are."""
        return [name for name, rule in RULES.items() if getattr(self, rule.fields[0]) is not None]

    def refuse(self, asker: str, but: Collection[str] = ()) -> None:
        """Raise `InputError` if there is any rule but those that `asker` honours."""
        if others := [keyword for keyword in self.keywords if keyword not in but]:
            raise InputError(f"{asker} cannot take {' or '.join(map(option, others))}")

    @property
    def limits_candidates(self) -> bool:
        """Whether a candidate point holds only one facility."""
        return self.backup is not None or self.capacity is not None

    def __bool__(self) -> bool:
        return bool(self.keywords)


def canonical(network: Network, points: Points) -> Points:
    """Return the same places, with each node on one of its edges only."""
    ends, lengths = with_loops(network)
    at_node = (points.offset == 0) | (points.offset == lengths[points.edge])
    if not at_node.any():
        return points
    nodes = Points.at_nodes(ends, lengths, ends[points.edge, (points.offset > 0).astype(np.int64)])
    return Points(
        np.where(at_node, nodes.edge, points.edge), np.where(at_node, nodes.offset, points.offset)
    )


def distinct(network: Network, points: Points) -> tuple[Points, Ints]:
    """Return the different places among some points, sorted, and which one each point is at."""
    keys, place = np.unique(canonical(network, points).keys, return_inverse=True)
    return Points.from_keys(keys), place


def find(among: Points, points: Points) -> Ints:
    """Return the position of each point among sorted ones, or −1."""
    slot = np.searchsorted(among.keys, points.keys)
    return np.where(np.append(among.keys, -1)[slot] == points.keys, slot, -1)
