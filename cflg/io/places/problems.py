"""From the arguments that users give to a `Problem`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from cflg.io.places.point_files import locate_shapes, read_facilities
from cflg.io.places.subsets import load_demand, load_existing, load_sites
from cflg.io.solution import Solution
from cflg.network import Network
from cflg.points import Points, locate
from cflg.problem import Problem


def define_problem(
    network: Network,
    delta: float | str | None,
    *,
    demand: Any = None,
    sites: Any = None,
    existing: Any = None,
    weights: Any = None,
    direction: str = "ignore",
    max_snap: float | str | None = None,
) -> Problem:
    """Check and interpret the arguments of `cflg.solve`. With no delta, the problem's is 1."""
    if isinstance(network, Network):
        demand = _typed(network, demand, load_demand)
        sites = _typed(network, sites, load_sites)
        existing = _typed(network, existing, load_existing)
        sites = _snapped(network, sites, "site")
        existing = _snapped(network, existing, "existing facility")
    radius = 1.0 if delta is None else delta
    problem = Problem.define(
        network, radius, demand=demand, sites=sites, existing=existing, direction=direction
    )
    if weights is None:
        return problem
    values = np.asarray(weights, dtype=float)
    if len(problem.parts):
        return replace(problem, parts=replace(problem.parts, weight=values))
    return replace(problem, weights=np.append(values, np.zeros(len(network.lone_nodes))))


def given_facilities(
    network: Network, facilities: Any, delta: Any = None, max_snap: Any = None
) -> Solution:
    """Place whatever the user gave as the facilities to verify or draw."""
    if isinstance(facilities, str | PathLike):
        return read_facilities(facilities, network)
    return Solution(locate_places(network, facilities))


def _typed(network: Network, given: Any, load: Any) -> Any:
    if not (isinstance(given, tuple) and given and all(isinstance(text, str) for text in given)):
        return given
    found = [load(text, network) for text in given]
    if len(found) == 1:
        return found[0]
    if all(isinstance(part, Points) for part in found):
        return Points.join(*found)
    return np.concatenate([np.arange(network.edge_count)[part] for part in found])


def locate_places(network: Network, places: Any, what: str = "facility") -> Points:
    """Return the points for anything that `locate` takes, or for GIS points."""
    return locate(network, _snapped(network, places, what), what)


def _snapped(network: Network, places: Any, what: str) -> Any:
    places = list(places) if isinstance(places, Iterator) else places
    return locate_shapes(network, places, what) if _are_shapes(places) else places


def _are_shapes(places: Any) -> bool:
    """Say whether places are geopandas or shapely objects, without loading either library."""
    items = places if isinstance(places, list | tuple | np.ndarray) else ()
    return hasattr(places, "geom_type") or any(hasattr(item, "geom_type") for item in items)
