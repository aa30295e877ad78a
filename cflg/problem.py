"""The problem: what must be covered, from where, and within what distance."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from cflg.arrays import Floats, Mask, Signs
from cflg.errors import InputError
from cflg.network import Network, with_loops
from cflg.points import Facility, Points, Stretches, locate

TOLERANCE = 1e-9
"""A cover is valid up to the radius δ(1 + TOLERANCE), and bounds hold for that radius."""

NAMED_RADII = {"small": 1.0, "large": 2.0}
"""The paper's radii, as multiples of the mean edge length."""

METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "mi": 1609.344}
SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0}

DIRECTIONS = {"ignore": 0, "from": 1, "to": -1}
"""How travel meets one-way streets: not at all, on the way from a facility, or on the way to it."""

Columns = Mapping[str, Sequence[Any]]


@dataclass(frozen=True, eq=False)
class Problem:
    """One definition, which the reductions, the methods, the checker and the writers all read.

    The masks and points index `with_loops(network)`. A new facility may stand anywhere on a site
    edge, ends included, or at a site point.

    Attributes:
        demand: The edges that are demand from end to end.
        parts: Any other demand: points, such as addresses, and parts of edges.
        weights: Each edge's whole weight, spread evenly along it. None stands for its length.
        skipped: The demand that was given up, since no site reaches it.
        notes: What was assumed in reading the places, where that changes the meaning of an answer.
        site_columns: The user's own data on the site points, with a value for each.
        existing_columns: The same for the existing facilities.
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
        )

    def __post_init__(self) -> None:
        if not isinstance(self.direction, str) or self.direction not in DIRECTIONS:
            raise InputError(
                f'direction "{self.direction}" is unknown; choose from {", ".join(DIRECTIONS)}'
            )
        if self.direction != "ignore" and self.network.one_way is None:
            raise InputError(
                f'{self.network.source}: direction "{self.direction}" needs one-way streets, but '
                "the input says nothing of them; if a column does, name it with --one-way"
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

    @property
    def is_plain(self) -> bool:
        """Whether everything is both demand and site, with no facility there yet."""
        return bool(self.demand.all() and self.site_edges.all() and not len(self.existing))

    def all_sites(self) -> Points:
        """Return the site points and both ends of every site edge."""
        edges = np.flatnonzero(self.site_edges)
        lengths = with_loops(self.network)[1][edges]
        return Points.join(self.site_points, Points(edges, 0 * lengths), Points(edges, lengths))


def parse_delta(delta: float | str, network: Network) -> float:
    """Return a radius in the network's unit, from a number, `small`, `large` or text like 400m."""
    value = _parse_text(delta, network) if isinstance(delta, str) else delta
    try:
        value = float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f'delta "{delta}" is not understood; give a number, small or large, '
            f"or a distance in {', '.join(METRES)}, or a time in {', '.join(SECONDS)}, such as 400m"
        ) from None
    if not (math.isfinite(value) and value > 0):
        raise InputError(f'delta "{delta}" must be a positive, finite number')
    return value


def _parse_text(delta: str, network: Network) -> float | str:
    text = delta.strip().lower()
    if text in NAMED_RADII:
        if not network.total_length:
            raise InputError(
                f'delta "{delta}" follows the mean edge length, but no edge of '
                f"{network.source} has any length; give a number"
            )
        return NAMED_RADII[text] * float(network.lengths.mean())
    match = re.fullmatch(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([a-z]+)", text)
    if not match or match[2] not in METRES | SECONDS:
        return text
    units = METRES if match[2] in METRES else SECONDS
    if network.unit in units:
        return float(match[1]) * units[match[2]] / units[network.unit]
    if network.unit in METRES:
        raise InputError(
            f'delta "{delta}" is a time, but the lengths of {network.source} are distances; give '
            "a speed with --speed, or a column of times with --length and --unit"
        )
    if network.unit in SECONDS:
        raise InputError(
            f'delta "{delta}" is a distance, but the lengths of {network.source} are times; '
            "give a time, such as 4min"
        )
    raise InputError(
        f'delta "{delta}" has a unit, but the lengths of {network.source} have no known one; '
        "give a bare number in the unit of those lengths, or name that unit with --unit"
    )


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


def parse_metres(distance: float | str, what: str) -> float:
    """Return a distance on the ground, from a number of metres or text like 2ft."""
    number, unit = re.findall(
        rf"^(.*?)\s*({'|'.join(METRES)})?$", str(distance).strip().lower(), re.S
    )[0]
    try:
        metres = float(number) * METRES[unit or "m"]
    except ValueError:
        metres = math.nan
    if not 0 <= metres < math.inf:
        raise InputError(f'{what} "{distance}" must be a distance of 0 or more, such as 0.5m')
    return metres
