"""The problem: what must be covered, from where, and within what distance."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cflg.arrays import Mask
from cflg.errors import InputError
from cflg.network import Network, with_loops
from cflg.points import Facility, Points, locate

TOLERANCE = 1e-9
"""A cover is valid up to the radius δ(1 + TOLERANCE), and bounds hold for that radius."""

NAMED_RADII = {"small": 1.0, "large": 2.0}
"""The paper's radii, as multiples of the mean edge length."""

METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "mi": 1609.344}


@dataclass(frozen=True, eq=False)
class Problem:
    """One definition, which the reductions, the methods, the checker and the writers all read.

    The masks and points index `with_loops(network)`. A new facility may stand anywhere on a site
    edge, ends included, or at a site point.
    """

    network: Network
    delta: float
    demand: Mask
    site_edges: Mask
    site_points: Points
    existing: Points

    @classmethod
    def define(
        cls,
        network: Network,
        delta: float | str,
        *,
        demand: Any = None,
        sites: Any = None,
        existing: Any = None,
    ) -> Problem:
        """Check and interpret the arguments of `cflg.solve`."""
        if not isinstance(network, Network):
            raise InputError(
                f"expected a cflg.Network, not {type(network).__name__}; "
                "make one with cflg.read or a Network.from_* method"
            )
        return cls(
            network,
            parse_delta(delta, network),
            _edge_mask(network, demand, "demand"),
            *_sites(network, sites),
            Points.none() if existing is None else locate(network, existing, "existing facility"),
        )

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
            f"or a distance in {', '.join(METRES)}, such as 400m"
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
    match = re.fullmatch(rf"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*({'|'.join(METRES)})", text)
    if not match:
        return text
    if network.unit not in METRES:
        raise InputError(
            f'delta "{delta}" has a unit, but the lengths of {network.source} have no known one; '
            "give a bare number in the unit of those lengths, or name that unit with --unit"
        )
    return float(match[1]) * METRES[match[2]] / METRES[network.unit]


def _sites(network: Network, sites: Any) -> tuple[Mask, Points]:
    """Return the site edges and site points for None, "nodes", edges or places."""
    nowhere = ~_edge_mask(network, None, "sites")
    if isinstance(sites, str):
        if sites != "nodes":
            raise InputError(f'sites "{sites}" is not "nodes", edge positions, a mask or points')
        return nowhere, Points.at_nodes(*with_loops(network), np.arange(network.node_count))
    if isinstance(sites, Points) or hasattr(sites, "facilities"):
        return nowhere, locate(network, sites, "site")
    if isinstance(sites, Iterable) and not isinstance(sites, np.ndarray):
        sites = list(sites)
        if any(isinstance(site, Facility | tuple | list) for site in sites):
            return nowhere, locate(network, sites, "site")
    return _edge_mask(network, sites, "sites"), Points.none()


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
