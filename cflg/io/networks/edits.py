"""Changes to a network that keep all that it knows of its edges."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from cflg.arrays import Ints, Mask
from cflg.errors import log
from cflg.io.attributes import take_attributes
from cflg.network import Network


def noted(network: Network, *remarks: str) -> Network:
    """Warn of things that change the meaning of an answer, and add them to the network's notes."""
    for remark in remarks:
        log.warning("%s: %s", network.source, remark)
    notes = [f"{remark[0].upper()}{remark[1:]}." for remark in remarks]
    return replace(network, notes=(*network.notes, *notes)) if notes else network


def derived(network: Network, origin: Ints, **changes: Any) -> Network:
    """Return a network whose edges inherit from the edges `origin`, but for the `changes`."""
    inherited: dict[str, Any] = {
        "ends": network.ends[origin],
        "lengths": network.lengths[origin],
        "attributes": take_attributes(network, origin),
        "one_way": None if network.one_way is None else network.one_way[origin],
        "features": network.features and network.features.take(origin),
        "use": network.use and network.use.take(origin),
    }
    return replace(network, **(inherited | changes))


def among(network: Network, nodes: Mask, kept: Mask | bool = True) -> Network:
    """Return the part of a network that lies between these nodes, or its `kept` edges."""
    edges = np.flatnonzero(nodes[network.ends].all(axis=1) & kept)
    return derived(
        network,
        edges,
        names=[network.names[node] for node in np.flatnonzero(nodes)],
        ends=(np.cumsum(nodes) - 1)[network.ends[edges]],
        geography=network.geography.take(edges) if network.geography and len(edges) else None,
    )
