"""What a problem adds to its matrix: demand that has no row there, and coordinates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cflg.arrays import Floats
from cflg.errors import InputError, log
from cflg.io.geometry.geography import Geography
from cflg.io.text.decoding import counted, some
from cflg.network import Network


def with_rows(network: Network, labels: Sequence[Any]) -> Network:
    """Add points of demand that no site reaches. Routing engines often write no row for those."""
    assert network.matrix
    matrix = network.matrix.arranged(network.matrix.sites, [*network.matrix.demand, *labels])
    xy = np.vstack([coordinates(network), np.full((len(labels), 2), np.nan)])
    system = network.geography and network.geography.system
    return located(replace(network, names=matrix.names, matrix=matrix), xy, system)


def located(network: Network, xy: Floats, system: Any) -> Network:
    """Give the nodes coordinates, which are NaN for those that have none."""
    known = np.isfinite(xy[:, 0]) & np.isfinite(xy[:, 1])
    if not known.any():
        return replace(network, geography=None)
    points = np.repeat(np.where(known[:, None], xy, xy[known][0]), 2, axis=0)
    geography = Geography(points, 2 * np.arange(len(xy) + 1), system, network.source, known)
    return replace(network, geography=geography)


def coordinates(network: Network) -> Floats:
    """Return the coordinates of each node, or NaN."""
    count, geography = network.node_count, network.geography
    if geography is None:
        return np.full((count, 2), np.nan)
    return geography.positions(np.arange(count), np.zeros(count))


def matrix_record(network: Network) -> dict[str, Any]:
    """Return the labels by which a solution file numbers its places, and their coordinates."""
    assert network.matrix
    record: dict[str, Any] = {
        side: [label if type(label) is int else str(label) for label in labels]
        for side, labels in (("sites", network.matrix.sites), ("demand", network.matrix.demand))
    }
    if geography := network.geography:
        xy = coordinates(network)
        x, y = np.where(np.isnan(xy), None, xy).T.tolist()  # type: ignore[call-overload]
        record |= {"x": x, "y": y, "crs": geography.crs and geography.crs.to_wkt()}
    return record


def as_recorded(network: Network, record: Any, source: str) -> Network:
    """Return a matrix with the rows, the columns and the coordinates that a solution file lists."""
    if network.matrix is None or record is None:
        made, given = ("streets", "a matrix") if record is None else ("a matrix", "streets")
        raise InputError(f"{source} is a plan for {made}, but {network.source} was read as {given}")
    try:
        sites, demand = ([*record[side]] for side in ("sites", "demand"))
        matrix = network.matrix.arranged(sites, demand)
        blank = [None] * (len(sites) + len(demand))
        xy = np.array([record.get("x", blank), record.get("y", blank)], dtype=float).T
        if len(xy) != len(blank):
            raise ValueError
    except (KeyError, TypeError, ValueError, IndexError):
        raise InputError(f'{source}: "matrix" must list the "sites" and the "demand"') from None
    for noun, stored, own in (
        ("site", sites, network.matrix.sites),
        ("row", demand, network.matrix.demand),
    ):
        known = set(map(str, own))
        if lacking := [label for label in stored if str(label) not in known]:
            fault = (
                f"{network.source} lacks {counted(len(lacking), noun)} of {source}: {some(lacking)}"
            )
            if len(lacking) == len(stored):
                raise InputError(f"{fault}; does the plan belong to another matrix?")
            log.warning("%s; they have no routes", fault)
    return located(replace(network, names=matrix.names, matrix=matrix), xy, record.get("crs"))
