"""The rules that a plan may have to keep beside coverage, and their values by place.

`RULES` declares each rule once. The keywords, the flags, the keys of a solution file and the
refusals all follow from it.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from cflg.arrays import Floats, Ints, expand, ranks
from cflg.errors import InputError, option
from cflg.network import Network, with_loops
from cflg.points import Points, Stretches


class Rule(NamedTuple):
    """The declaration of a rule.

    Attributes:
        fields: The fields of `Rules` that hold it, which are also its keys in a solution file.
        form: Whether users give values by place, places, one distance, a count or a switch.
        metavar, help: What `--help` says of its flag.
    """

    fields: tuple[str, ...]
    form: Literal["values", "places", "distance", "count", "switch"]
    metavar: str
    help: str


RULES = {
    "costs": Rule(
        ("costs",),
        "values",
        "COSTS",
        "What a facility costs, so that the least total is sought: a column of the streets or "
        "sites, FILE:COLUMN of polygons, or FILTER:VALUE, with a bare number for the rest. May be "
        "repeated.  [default: 1]",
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
    "delay": Rule(
        ("delay", "existing_delay"),
        "values",
        "DELAY",
        "The time or distance that a facility uses up before it sets out: a value such as 80s, a "
        "column, or FILTER:VALUE. May be repeated.  [default: 0]",
    ),
    "access": Rule(
        ("access", "site_access", "existing_access"),
        "switch",
        "",
        "Count the straight way between each point and its street, for demand and facilities.",
    ),
    "apart": Rule(
        ("apart", "apart_in_metres"),
        "distance",
        "DISTANCE",
        "Keep every new facility at least this far from every other, along the streets.",
    ),
    "pin": Rule(
        ("pins",),
        "places",
        "PLACES",
        "New facilities that the plan must have, in the forms of --existing. They are counted and "
        "costed. Repeats add up.",
    ),
    "revise": Rule(
        ("revised",),
        "places",
        "PLAN",
        "Start from this solution file or facility table, and keep as much of it as costs nothing.",
    ),
    "changes": Rule(
        ("changes",),
        "count",
        "K",
        "With --revise, move or drop at most this many of its new facilities.",
    ),
}
"""The rules by keyword."""


@dataclass(frozen=True, eq=False)
class ByPlace:
    """A number for each place on the edges of `with_loops(network)`. NaN is none.

    Attributes:
        edges: The value at the start of each edge. It holds as far as the edge's first border.
        points, values: The user's rows that are points, and their own values. They are sorted, and
            as `canonical` gives them. Rows that share a place keep their order.
        borders, beyond: The sorted points inside edges where the value changes, and what to.
    """

    edges: Floats
    points: Points = field(default_factory=Points.none)
    values: Floats = field(default_factory=lambda: np.zeros(0))
    borders: Points = field(default_factory=Points.none)
    beyond: Floats = field(default_factory=lambda: np.zeros(0))

    def with_points(self, network: Network, points: Points, values: Floats) -> ByPlace:
        """Return the same streets with these rows of points."""
        keys = canonical(network, points).keys
        order = np.argsort(keys, kind="stable")
        return replace(self, points=Points.from_keys(keys[order]), values=values[order])

    def overridden(self, network: Network, points: Points, own: Floats) -> ByPlace:
        """Return a table in which these numbered points have their own values."""
        assert points.row is not None
        spare = points[expand(points.row + 1)[0]]
        values = np.append(self.values, np.full(len(spare), np.nan))
        table = self.with_points(network, Points.join(self.points, spare), values)
        table.values[rows_at(network, table.points, points)] = own
        return table

    def with_stretches(self, network: Network, stretches: Stretches) -> ByPlace:
        """Give each stretch its `weight` as its value. Where several overlap, the least holds."""
        if not len(stretches):
            return self
        marks = Points.join(stretches.starts, stretches.ends, self.borders)
        pieces, (own, source) = self.stretches(network).cut(marks)[0], stretches.cut(marks)
        value = np.full(len(pieces), np.nan)
        np.fmin.at(value, find(pieces.starts, own.starts), stretches.weight[source])
        value = np.where(np.isnan(value), self._beside(pieces.starts, "right"), value)
        is_first, known = pieces.start == 0, np.where(np.isnan(value), np.inf, value)
        changes = ~is_first & (known != np.roll(known, 1))
        borders, beyond = pieces.starts[changes], value[changes]
        return replace(self, edges=value[is_first], borders=borders, beyond=beyond)

    def stretches(self, network: Network) -> Stretches:
        """Return all the edges, cut at the borders. The `weight` of each stretch is its value."""
        pieces = Stretches.whole(network, np.arange(len(self.edges))).cut(self.borders)[0]
        return replace(pieces, weight=self._beside(pieces.starts, "right"))

    def changed(self, change: Callable[[Floats], Floats]) -> ByPlace:
        """Return the table with a function applied to all its values."""
        edges, values, beyond = map(change, (self.edges, self.values, self.beyond))
        return replace(self, edges=edges, values=values, beyond=beyond)

    def at(self, network: Network, points: Points) -> Floats:
        """Return each point's own value, or else that of its street."""
        own = self.own(network, points)
        return np.where(np.isnan(own), self.along(points), own)

    def own(self, network: Network, points: Points) -> Floats:
        """Return the value of the row that each point is, if it is one."""
        if not len(self.points):
            return np.full(len(points), np.nan)
        return np.append(self.values, np.nan)[rows_at(network, self.points, points)]

    def along(self, points: Points) -> Floats:
        """Return the street's value at each point. On a border, that is the less of the two."""
        if not len(self.borders):
            return self.edges[points.edge]
        return np.fmin(self._beside(points, "left"), self._beside(points, "right"))

    def _beside(self, points: Points, side: Literal["left", "right"]) -> Floats:
        last = np.searchsorted(self.borders.keys, points.keys, side) - 1
        is_beyond = np.append(self.borders.edge, -1)[last] == points.edge
        return np.where(is_beyond, np.append(self.beyond, np.nan)[last], self.edges[points.edge])


@dataclass(frozen=True, eq=False)
class Rules:
    """Each is None where the user has no such rule.

    Attributes:
        costs: What a new facility costs. Without it, each costs 1.
        radii: The demand's own radii. Delta holds where there is none.
        backup: The distance within which all demand needs two facilities.
        capacity: The most weight that a new facility serves.
        existing_capacity: The same for the existing ones. It is given with `capacity`.
        delay, existing_delay: What a new or an existing facility uses up before it sets out.
        access: What each metre between a point and its street adds to a distance.
        site_access, existing_access: Those metres, for candidates and for existing facilities.
        apart: The least distance from a new facility to any other.
        apart_in_metres: Whether that is a length on a network of times.
        pins: The places where the plan must have a new facility.
        revised: The new facilities of an earlier plan.
        changes: The most of those that may be moved or dropped.
    """

    costs: ByPlace | None = None
    radii: ByPlace | None = None
    backup: float | None = None
    capacity: ByPlace | None = None
    existing_capacity: ByPlace | None = None
    delay: ByPlace | None = None
    existing_delay: ByPlace | None = None
    access: float | None = None
    site_access: ByPlace | None = None
    existing_access: ByPlace | None = None
    apart: float | None = None
    apart_in_metres: bool | None = None
    pins: Points | None = None
    revised: Points | None = None
    changes: int | None = None

    @property
    def keywords(self) -> list[str]:
        """The keywords of the rules that there are."""
        return [name for name, rule in RULES.items() if getattr(self, rule.fields[0]) is not None]

    def refuse(self, asker: str, but: Collection[str] = ()) -> None:
        """Raise `InputError` if there is any rule but those that `asker` honours."""
        if others := [keyword for keyword in self.keywords if keyword not in but]:
            raise InputError(f"{asker} cannot take {' or '.join(map(option, others))}")

    def only(self, *keywords: str) -> Rules:
        """Return just some of the rules."""
        return Rules(**{key: getattr(self, key) for each in keywords for key in RULES[each].fields})

    @property
    def adds_distance(self) -> bool:
        """Whether a distance is more than the way along the streets."""
        return self.delay is not None or self.access is not None

    @property
    def limits_candidates(self) -> bool:
        """Whether a candidate point holds only one facility."""
        return self.backup is not None or self.capacity is not None

    @property
    def borders(self) -> Points:
        """The points inside edges where the value of any rule changes."""
        tables = (rule for rule in vars(self).values() if isinstance(rule, ByPlace))
        return Points.join(Points.none(), *(table.borders for table in tables))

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


def numbered(network: Network, points: Points) -> Points:
    """Return the points, each with its `row`. Those that have none take their turns at a place."""
    return Points(points.edge, points.offset, _turns(network, points))


def _turns(network: Network, points: Points) -> Ints:
    row = np.full(len(points), -1) if points.row is None else points.row.copy()
    row[row < 0] = ranks(distinct(network, points[row < 0])[1])
    return row


def rows_at(network: Network, rows: Points, points: Points) -> Ints:
    """Return which of the user's `rows` each point is, or −1 if none is at its place.

    Where there are more points than rows, the others repeat the last row.
    """
    keys, wanted = canonical(network, rows).keys, canonical(network, points).keys
    order = np.argsort(keys, kind="stable")
    first, end = (np.searchsorted(keys[order], wanted, side) for side in ("left", "right"))
    turn = _turns(network, points) if (end - first > 1).any() else 0
    return np.append(order, -1)[np.where(end > first, np.minimum(first + turn, end - 1), -1)]


def find(among: Points, points: Points) -> Ints:
    """Return the position of each point among sorted ones, or −1."""
    slot = np.searchsorted(among.keys, points.keys)
    return np.where(np.append(among.keys, -1)[slot] == points.keys, slot, -1)
