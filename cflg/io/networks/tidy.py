"""The steps that follow every reader: the unit, small gaps, and stray components."""

from __future__ import annotations

import logging
import math
import re
from dataclasses import replace

import numpy as np

from cflg.errors import InputError
from cflg.io.attributes import take_attributes
from cflg.io.networks.gaps import close_gaps
from cflg.io.text.decoding import counted
from cflg.network import Network
from cflg.problem import METRES

log = logging.getLogger("cflg")


def tidy(
    network: Network,
    unit: str | None = None,
    snap: float | str | None = None,
    largest_component: bool = False,
) -> Network:
    """Apply the options that every format shares, and report a street network in pieces."""
    if unit is not None:
        if network.unit not in (None, unit):
            raise InputError(
                f'{network.source}: its lengths are known to be in {network.unit}, not "{unit}"; '
                "leave out --unit, and give delta with a unit if you like"
            )
        network = replace(network, unit=unit)
    if snap is not None and (reach := _snap_distance(snap, network)):
        network = close_gaps(network, reach)
    if not (largest_component or network.geography) or not network.components.any():
        return network
    count = int(network.components.max()) + 1
    of_edge = network.components[network.ends[:, 0]]
    largest = np.argmax(np.bincount(of_edge, network.lengths, count))
    share = network.lengths[of_edge == largest].sum() / (network.total_length or 1)
    state = f"{network.source} has {count:,} components, the largest with {share:.1%} of the length"
    if largest_component:
        dropped = counted(int((of_edge != largest).sum()), "edge")
        log.warning("%s; dropped the others, with %s", state, dropped)
        return _component(network, int(largest))
    log.warning(
        "%s; each needs facilities of its own, unless --snap joins it or --largest-component "
        "drops it",
        state,
    )
    return network


def _snap_distance(snap: float | str, network: Network) -> float:
    """Return a snap distance in metres, or in the coordinates' unit if they have no system."""
    match = re.fullmatch(rf"(.*?)\s*({'|'.join(METRES)})?", str(snap).strip().lower(), re.DOTALL)
    assert match
    try:
        distance = float(match[1])
    except ValueError:
        distance = math.nan
    if not 0 <= distance < math.inf:
        raise InputError(f'snap "{snap}" is not a distance of 0 or more, such as 0.5 or 2ft')
    if not match[2]:
        return distance
    unit = "m" if network.geography is None or network.geography.crs else network.unit
    if unit not in METRES:
        raise InputError(f'snap "{snap}" has a unit, but the coordinates have no known one')
    return distance * METRES[match[2]] / METRES[unit]


def _component(network: Network, component: int) -> Network:
    inside = network.components == component
    edges = np.flatnonzero(inside[network.ends[:, 0]])
    return replace(
        network,
        names=[network.names[node] for node in np.flatnonzero(inside)],
        ends=(np.cumsum(inside) - 1)[network.ends[edges]],
        lengths=network.lengths[edges],
        attributes=take_attributes(network, edges),
        geography=network.geography.take(edges) if network.geography and len(edges) else None,
    )
