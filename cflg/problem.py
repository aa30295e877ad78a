"""The problem: what must be covered, from where, and within what distance."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from cflg.arrays import Floats, Ints, Mask, Signs
from cflg.errors import InputError, option
from cflg.junctions import Junctions
from cflg.network import Network, with_loops
from cflg.points import Facility, Points, Stretches, locate
from cflg.rules import ByPlace, Rules, find, numbered
from cflg.units import metres_per_unit, parse_delta, typed_unit

TOLERANCE = 1e-9
"""A cover is valid up to the radius δ(1 + TOLERANCE), and bounds hold for that radius."""

DIRECTIONS = {"ignore": 0, "from": 1, "to": -1}
"""How travel meets one-way streets: not at all, on the way from a facility, or on the way to it."""

Columns = Mapping[str, Sequence[Any]]


@dataclass(frozen=True, eq=False)
class Excluded:
    """Where the user forbids new facilities.

    Attributes:
        streets: The stretches, whether they were named or lie in an area.
        areas: The shapely polygons, in the network's coordinate system.
    """

    streets: Stretches = field(default_factory=Stretches.none)
    areas: tuple[Any, ...] = ()


@dataclass(frozen=True, eq=False)
class DemandRows:
    """The demand as the user listed it: a row for each address, polygon, line or edge, in order.

    Attributes:
        columns: The user's own data, with a value for each row.
        labels: What messages call each row, such as "line 12".
        xy: Each row's own position in the network's coordinate system, or NaN.
        snapped: The metres by which each row was moved to its street, or NaN.
        left_out: By row, why it became no demand.
        pieces: What the other rows became, with their weights, before any demand was skipped.
        row: The row of each piece.
        left_out_weight: What the rows that were left out would have weighed.
        areas: By row, the polygon over which its weight is spread, or None. It is None if none is.
    """

    columns: Columns
    labels: Sequence[str]
    xy: Floats
    snapped: Floats
    left_out: Mapping[int, str]
    pieces: Stretches
    row: Ints
    left_out_weight: float = 0.0
    areas: Any = None

    def __len__(self) -> int:
        return len(self.xy)


class Zoning(NamedTuple):
    """A problem's demand by zone. A piece that lies in several zones is listed for each.

    Attributes:
        names: The zones.
        areas: A shapely shape for each, in the network's system, or nothing for a column.
        pieces: The demand, without what was skipped.
        zone: The position in `names` of each piece's zone, or −1.
    """

    names: list[str]
    areas: tuple[Any, ...]
    pieces: Stretches
    zone: Ints


@dataclass(frozen=True, eq=False)
class Problem:
    """One definition, which the reductions, the methods, the checker and the writers all read.

    The masks and points index `with_loops(network)`. A new facility may stand anywhere on a site
    edge or a site part, ends included, or at a site point.

    Attributes:
        demand: The edges that are demand from end to end.
        parts: Any other demand: points, such as addresses, and parts of edges.
        weights: Each edge's whole weight, spread evenly along it. None stands for its length.
        skipped: The demand that was given up, since no site reaches it.
        notes: What was assumed in reading the places, where that changes the meaning of an answer.
        site_columns: The user's own data on the site points, with a value for each.
        existing_columns: The same for the existing facilities.
        site_parts: Sites that are parts of other edges than the site edges. They are sorted, have
            a length, and do not touch.
        excluded: What was forbidden. It has been taken out of the sites already.
        demand_rows: The user's rows, or None for the default demand.
        delta_unit: The unit in which the user gave delta, such as "mi", if any.
        closed: The existing facilities that a plan closes. They are no longer in `existing`.
        closed_columns: The user's own data on those.
        inputs: The options that posed the problem, by keyword, as text for people to read.
        rules: What a plan must keep beside coverage, such as costs, backup and spacing.
    """

    network: Network
    delta: float
    demand: Mask
    site_edges: Mask
    site_points: Points
    existing: Points
    parts: Stretches = field(default_factory=Stretches.none)
    weights: Floats | None = None
    direction: str = "ignore"
    skipped: Stretches = field(default_factory=Stretches.none)
    notes: tuple[str, ...] = ()
    site_columns: Columns = field(default_factory=dict)
    existing_columns: Columns = field(default_factory=dict)
    site_parts: Stretches = field(default_factory=Stretches.none)
    excluded: Excluded = field(default_factory=Excluded)
    demand_rows: DemandRows | None = None
    delta_unit: str | None = None
    closed: Points = field(default_factory=Points.none)
    closed_columns: Columns = field(default_factory=dict)
    rules: Rules = field(default_factory=Rules)
    inputs: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def define(
        cls,
        network: Network,
        delta: float | str,
        *,
        demand: Any = None,
        sites: Any = None,
        existing: Any = None,
        direction: str = "ignore",
    ) -> Problem:
        """Interpret edges and places that need no file or map. `io.places` takes the rest."""
        require_network(network)
        radius = parse_delta(delta, network)
        edges, points = edges_or_points(network, demand, "demand", "demand point")
        return cls(
            network,
            radius,
            edges,
            *edges_or_points(network, sites, "sites", "site"),
            Points.none() if existing is None else locate(network, existing, "existing facility"),
            parts=Stretches.at(points),
            direction=direction,
            delta_unit=typed_unit(delta),
        )

    def __post_init__(self) -> None:
        if not isinstance(self.direction, str) or self.direction not in DIRECTIONS:
            raise InputError(
                f'direction "{self.direction}" is unknown; choose from {", ".join(DIRECTIONS)}'
            )
        if self.direction != "ignore" and self.network.one_way is None:
            raise InputError(
                f'{self.network.source}: direction "{self.direction}" needs one-way streets, but '
                "the input says nothing of them; if a column does, name it with "
                + option("one_way")
            )

    @cached_property
    def flow(self) -> Signs:
        """By edge, how a facility's reach spreads: 1 only towards `v`, −1 towards `u`, 0 both."""
        flow = np.zeros(len(self.demand), dtype=np.int8)
        if self.network.one_way is not None:
            flow[: self.network.edge_count] = DIRECTIONS[self.direction] * self.network.one_way
        return flow

    @cached_property
    def needs(self) -> Stretches:
        """All the demand with its weights: the whole edges, and then the parts."""
        edges = np.flatnonzero(self.demand)
        lengths = with_loops(self.network)[1][edges]
        weights = lengths if self.weights is None else self.weights[edges]
        return Stretches.join(Stretches(edges, 0 * lengths, lengths, weights), self.parts)

    @property
    def reach(self) -> float:
        """The largest covering radius that counts as within δ."""
        return self.delta * (1 + TOLERANCE)

    def radius_on(self, pieces: Any) -> Floats:
        """Return the radius for each of some stretches or spans of demand: its own, or delta."""
        if (radii := self.rules.radii) is None:
            return np.full(len(pieces.edge), self.delta)
        edge, is_point = pieces.edge, pieces.start == pieces.end
        radius = np.nan_to_num(
            radii.along(Points(edge, (pieces.start + pieces.end) / 2)), nan=self.delta
        )
        own = radii.at(self.network, Points(edge, pieces.start)[is_point])
        own = np.nan_to_num(own, nan=self.delta)
        # An edge of no length is a point too, but keeps its radius beside any other that is there.
        is_edge = (self.demand[edge] & (with_loops(self.network)[1][edge] == 0))[is_point]
        radius[is_point] = np.where(is_edge, np.minimum(own, radius[is_point]), own)
        return radius

    def reach_on(self, pieces: Any) -> Floats | float:
        """Return the largest distances that count as within those radii."""
        return self.reach if self.rules.radii is None else self.radius_on(pieces) * (1 + TOLERANCE)

    def costs_at(self, points: Points) -> Floats:
        """Return what a new facility costs at each point."""
        costs = self.rules.costs
        return np.ones(len(points)) if costs is None else self.value_at(costs, points)

    def delays(self, points: Points) -> Floats:
        """Return what new facilities at `points`, and then the existing ones, use up at the start.

        That is their delay and their way to the street.
        """
        rules, new, old = self.rules, np.zeros(len(points)), np.zeros(len(self.existing))
        for of_sites, of_existing, factor in [
            (rules.delay, rules.existing_delay, 1.0),
            (rules.site_access, rules.existing_access, self.pace),
        ]:
            if of_sites is not None and of_existing is not None:
                new += factor * np.nan_to_num(self.value_at(of_sites, points))
                old += factor * np.nan_to_num(of_existing.at(self.network, self.existing))
        return np.append(new, old)

    def street_delays(self, points: Points) -> Floats:
        """Return the delay on the street at each point, whatever that of a candidate there is."""
        if self.rules.delay is None:
            return np.zeros(len(points))
        return np.nan_to_num(self.rules.delay.along(points))

    @property
    def pace(self) -> float:
        """What a metre of the way to the street adds to a distance. It is 0 without access."""
        return self.rules.access or 0.0

    @cached_property
    def spacing_scale(self) -> Floats:
        """By edge, what one unit of its length counts for in the spacing."""
        scale = metres_per_unit(self.network) if self.rules.apart_in_metres else None
        return np.ones(len(self.demand)) if scale is None else scale

    def value_at(self, values: ByPlace, points: Points) -> Floats:
        """Return the values, such as costs, of new facilities at these points.

        At a junction, a candidate with no value of its own has that of the edge that it is recorded
        on. An edge that is no site lends no value to a junction that is one by way of another edge.
        """
        sites, is_on_street = self.hosts_of(points)
        if len(values.points):
            sites = numbered(self.network, sites)
        found = values.at(self.network, replace(points, row=sites.row))
        borrows = is_on_street | np.isnan(found) | ~np.isnan(values.own(self.network, sites))
        return np.where(borrows, values.at(self.network, sites), found)

    def hosts_of(self, points: Points) -> tuple[Points, Mask]:
        """Return the points, with each at a junction recorded as the site that it stands on.

        Also say which of them were moved to a street of sites, and not to a candidate.
        """
        junctions = self.junctions
        slot = find(junctions.ends, points)
        both = Points.join(points, junctions.hosts)
        sites = both[np.where(slot < 0, np.arange(len(points)), len(points) + slot)]
        return replace(sites, row=points.row), ~np.append(junctions.is_candidate, True)[slot]

    def under(self, rules: Rules) -> Problem:
        """Return the problem with these rules, and its demand cut wherever its radius changes."""
        if rules.radii is None or not len(borders := rules.radii.borders):
            return replace(self, rules=rules)
        demand = self.demand.copy()
        demand[borders.edge] = False
        is_part = np.append(~demand[self.demand], np.ones(len(self.parts), dtype=bool))
        parts, skipped = self.needs[is_part].cut(borders)[0], self.skipped.cut(borders)[0]
        if (rows := self.demand_rows) is not None:
            pieces, source = rows.pieces.cut(borders)
            rows = replace(rows, pieces=pieces, row=rows.row[source])
        return replace(
            self, rules=rules, demand=demand, parts=parts, skipped=skipped, demand_rows=rows
        )

    @cached_property
    def junctions(self) -> Junctions:
        """The ends of edges that are sites because a site is at the same junction."""
        costs = self.rules.costs or ByPlace(np.ones(len(self.demand)))
        price = partial(costs.at, self.network)
        return Junctions(self.network, self.flow, self.site_points, self.along_sites, price)

    @property
    def is_plain(self) -> bool:
        """Whether everything is both demand and site, with no facility there yet."""
        return bool(self.demand.all() and self.site_edges.all() and not len(self.existing))

    @property
    def site_marks(self) -> Points:
        """The site points and both ends of every site part: where sites begin within an edge."""
        return Points.join(self.site_points, self.site_parts.starts, self.site_parts.ends)

    @property
    def site_streets(self) -> Stretches:
        """The site edges and the site parts."""
        edges = Stretches.whole(self.network, np.flatnonzero(self.site_edges))
        return Stretches.join(edges, self.site_parts)

    def all_sites(self) -> Points:
        """Return the site points, and both ends of every site part and site edge."""
        edges = Stretches.whole(self.network, np.flatnonzero(self.site_edges))
        return Points.join(self.site_marks, edges.starts, edges.ends)

    def along_sites(self, points: Points) -> Mask:
        """Say which points lie on a site edge or a site part."""
        return self.site_edges[points.edge] | (self.site_parts.holding(points) > 0)

    def split_at_sites(self, stretches: Stretches) -> tuple[Stretches, Stretches]:
        """Return what lies on site edges or site parts, and the rest."""
        pieces, _ = stretches.cut(Points.join(self.site_parts.starts, self.site_parts.ends))
        along = self.along_sites(pieces.middles)
        return pieces[along], pieces[~along]

    def without_excluded(self) -> Problem:
        """Take `excluded` out of the sites. A junction stays if one of its streets is allowed."""
        network, forbidden = self.network, self.excluded.streets
        if not len(forbidden):
            return self
        edges, parts = edges_and_parts(network, self.site_streets.split(forbidden)[1])
        ends, lengths = with_loops(network)
        allowed = Stretches.whole(network, np.arange(len(lengths))).split(forbidden)[1]
        is_open = np.zeros(network.node_count, dtype=bool)
        is_open[ends[allowed.edge[allowed.start == 0], 0]] = True
        is_open[ends[allowed.edge[allowed.end == lengths[allowed.edge]], 1]] = True
        points = self.site_points
        kept = allowed.holding(points) > 0
        kept |= (points.offset == 0) & is_open[ends[points.edge, 0]]
        kept |= (points.offset == lengths[points.edge]) & is_open[ends[points.edge, 1]]
        return replace(self.with_candidates(kept), site_edges=edges, site_parts=parts)

    def with_candidates(self, kept: Mask) -> Problem:
        """Return the problem with only some of its site points."""
        columns = _only(self.site_columns, kept)
        return replace(self, site_points=self.site_points[kept], site_columns=columns)

    def closing(self, which: Ints) -> Problem:
        """Return the problem with these of the existing facilities as the closed ones."""
        closes = np.isin(np.arange(len(self.existing)), which)
        existing = numbered(self.network, self.existing)
        return replace(
            self,
            existing=existing[~closes],
            existing_columns=_only(self.existing_columns, ~closes),
            closed=existing[closes],
            closed_columns=_only(self.existing_columns, closes),
        )


def _only(columns: Columns, kept: Mask) -> Columns:
    return {name: list(compress(values, kept)) for name, values in columns.items()}


def edges_and_parts(network: Network, stretches: Stretches) -> tuple[Mask, Stretches]:
    """Return the edges that stretches fill from end to end, and their union on the others."""
    lengths, union = with_loops(network)[1], stretches.union()
    is_whole = (union.start == 0) & (union.end == lengths[union.edge])
    edges = np.zeros(len(lengths), dtype=bool)
    edges[union.edge[is_whole]] = True
    # Anything shorter is rounding, and would vanish when lengths are scaled.
    return edges, union[~is_whole & (union.weight > 1e-12 * lengths[union.edge])]


def require_network(network: object) -> None:
    """Raise `InputError` for anything but a `Network`."""
    if not isinstance(network, Network):
        raise InputError(
            f"expected a cflg.Network, not {type(network).__name__}; "
            "make one with cflg.read or a Network.from_* method"
        )


def edges_or_points(network: Network, chosen: Any, what: str, each: str) -> tuple[Mask, Points]:
    """Return the edges and the points for None (all edges), "nodes", edges or places."""
    nowhere = ~_edge_mask(network, None, what)
    if isinstance(chosen, str):
        if chosen != "nodes":
            raise InputError(f'{what} "{chosen}" is not "nodes", edge positions, a mask or points')
        return nowhere, Points.at_nodes(*with_loops(network), np.arange(network.node_count))
    if isinstance(chosen, Points) or hasattr(chosen, "facilities"):
        return nowhere, locate(network, chosen, each)
    if isinstance(chosen, Iterable) and not isinstance(chosen, np.ndarray):
        chosen = list(chosen)
        if any(isinstance(place, Facility | tuple | list) for place in chosen):
            return nowhere, locate(network, chosen, each)
    return _edge_mask(network, chosen, what), Points.none()


def _edge_mask(network: Network, edges: Any, what: str) -> Mask:
    """Return a mask for edge positions or a mask. None is everything, lone nodes included."""
    count = network.edge_count
    mask = np.full(count + len(network.lone_nodes), edges is None)
    if edges is None:
        return mask
    if isinstance(edges, str) or not isinstance(edges, Iterable):
        raise InputError(f"{what}: expected edge positions or a mask, not {edges!r}")
    values = edges if isinstance(edges, np.ndarray) else np.array(list(edges))
    if values.ndim != 1 or (values.size and values.dtype.kind not in "biu"):
        raise InputError(f"{what}: expected whole edge positions or a mask of True and False")
    if values.dtype.kind == "b":
        if len(values) != count:
            raise InputError(f"{what}: the mask has {len(values)} values for {count} edges")
        values = np.flatnonzero(values)
    for edge in values[(values < 0) | (values >= count)]:
        raise InputError(
            f"{what}: {network.source} has no edge {edge}; its {count} edges are numbered from 0"
        )
    mask[values.astype(np.int64)] = True
    return mask
