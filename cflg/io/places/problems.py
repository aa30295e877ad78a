"""From the arguments that users give to a `Problem`."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cflg.arrays import Mask
from cflg.errors import InputError, option
from cflg.io.extras import require
from cflg.io.made_with import made_with_of, stated_delta
from cflg.io.places.arguments import (
    DEMAND,
    EXCLUDE,
    EXISTING,
    FACILITIES,
    GONE,
    SITES,
    WEIGHTED_DEMAND,
    as_table,
    select,
)
from cflg.io.places.joining import Side, is_file
from cflg.io.places.locating import locate_table
from cflg.io.places.matrix_scope import join_scope, refuse_street_options, require_entries
from cflg.io.places.point_files import open_places
from cflg.io.places.repeats import counted_once
from cflg.io.places.revision import pinned
from cflg.io.places.rules import read_rules
from cflg.io.places.selection import Selection, all_points, all_streets, own_columns
from cflg.io.places.snapping import Snapper
from cflg.io.places.weights import weigh
from cflg.io.solution import Solution
from cflg.network import Network, with_loops
from cflg.points import Points, Stretches
from cflg.problem import DIRECTIONS, Excluded, Problem, edges_and_parts, require_network
from cflg.units import parse_delta, typed_unit


def define_problem(
    network: Network,
    delta: float | str | None,
    stated: Mapping[str, list[Selection]] | None = None,
    *,
    demand: Any = None,
    sites: Any = None,
    existing: Any = None,
    exclude: Any = None,
    weights: Any = None,
    direction: str = "ignore",
    max_snap: float | str | None = None,
    access_speed: float | str | None = None,
    **rules: Any,
) -> Problem:
    """Check and interpret the arguments of `cflg.solve`. With no delta, the problem's is 1.

    A file to verify has `stated` its "facilities" and "existing" ones, whose rows may hold values.
    """
    require_network(network)
    radius = None if delta is None else parse_delta(delta, network)
    snapper = Snapper(network, radius, max_snap)
    if network.matrix:
        others = {"direction": direction, "max_snap": max_snap, "access_speed": access_speed}
        refuse_street_options(network, **others, **rules)
        demand, sites, existing = join_scope(snapper, demand, sites, existing, stated)
        network = snapper.network
    everything = Selection.of_edges(network, np.arange(len(with_loops(network)[1])))
    named = weights if isinstance(weights, tuple) else (weights,)
    if demand is None and any(
        isinstance(name, str) and name.lower() in network.node_attributes for name in named
    ):
        demand = "nodes"
    role = DEMAND if weights is None else WEIGHTED_DEMAND
    chosen = [everything] if demand is None else select(demand, role, snapper)
    needs = weigh(chosen, weights, snapper, listed=demand is not None)
    excluded = _excluded(exclude, snapper)
    candidates = [everything] if sites is None else select(sites, SITES, snapper)
    candidates = [_upstream(each, network, direction) for each in candidates]
    if rules.get("pin") is not None:
        rules["pin"], more = pinned(rules["pin"], candidates, snapper)
        candidates += more
    candidates = [_outside(each, excluded) for each in candidates]
    if any(rules.get(rule) is not None for rule in ("backup", "capacity")):
        candidates = counted_once(candidates, snapper, options=True)
    site_edges, site_parts = edges_and_parts(network, all_streets(candidates))
    standing = [] if existing is None else select(existing, EXISTING, snapper)
    # A plan may well put a new facility beside an old one, but a survey has the old one twice.
    surveyed = [each.only(each.snapped >= 0) for each in (stated or {}).get("facilities", ())]
    if standing:
        standing = counted_once([*surveyed, *standing], snapper, len(surveyed))[len(surveyed) :]
    problem = Problem(
        network,
        radius or 1.0,
        needs.edges,
        site_edges,
        all_points(candidates),
        all_points(standing),
        parts=needs.parts,
        weights=needs.weights,
        direction=direction,
        site_columns=own_columns(candidates, network),
        existing_columns=own_columns(standing, network),
        site_parts=site_parts,
        excluded=excluded,
        demand_rows=needs.rows,
        delta_unit=typed_unit(delta),
    ).without_excluded()
    places = {"demand": chosen, "sites": candidates, "existing": standing}
    places |= {role: own for role, own in (stated or {}).items() if not places.get(role)}
    problem = read_rules(problem, snapper, places, access_speed, **rules)
    require_entries(problem, has_delta=delta is not None)
    return replace(problem, notes=tuple(dict.fromkeys(snapper.notes)))


def site_places(
    network: Network,
    given: Any,
    *,
    delta: float | None = None,
    max_snap: float | str | None = None,
    what: str = "places",
) -> tuple[Mask, Stretches, Points]:
    """Return the edges, the parts of edges and the points for anything that `sites` takes."""
    chosen = select(given, SITES._replace(name=what), Snapper(network, delta, max_snap))
    return *edges_and_parts(network, all_streets(chosen)), all_points(chosen)


def _upstream(sites: Selection, network: Network, direction: str) -> Selection:
    """Record a candidate on a one-way edge of length 0 at the node where its reach starts."""
    if network.one_way is None or not len(points := sites.points):
        return sites
    flow = DIRECTIONS.get(str(direction), 0) * network.one_way
    is_turned = np.isin(points.edge, np.flatnonzero((network.lengths == 0) & (flow < 0)))
    ends, lengths = with_loops(network)
    heads = Points.at_nodes(ends, lengths, ends[points.edge, 1])
    is_turned &= lengths[heads.edge] > 0
    edge = np.where(is_turned, heads.edge, points.edge)
    offset = np.where(is_turned, heads.offset, points.offset)
    return replace(sites, points=replace(points, edge=edge, offset=offset))


def _excluded(given: Any, snapper: Snapper) -> Excluded:
    if given is None:
        return Excluded()
    chosen = select(given, EXCLUDE, snapper)
    if snapper.network.matrix:  # Each site is all of its own empty loop.
        chosen = [
            replace(each, streets=Stretches.at(each.points), points=Points.none())
            for each in chosen
        ]
    if len(all_points(chosen)):
        raise InputError(
            f"{option('exclude').rstrip('=')} takes areas or streets, not points alone; give them "
            "a distance, as in schools.csv:within=50m"
        )
    areas = tuple(area for selection in chosen for area in selection.areas)
    return Excluded(all_streets(chosen).union(), areas)


def _outside(sites: Selection, excluded: Excluded) -> Selection:
    """Drop the candidates that lie in an excluded area, even if their street does not."""
    if not excluded.areas or sites.positions is None:
        return sites
    shapely = require("shapely")
    tree = shapely.STRtree(shapely.points(sites.positions[sites.rows]))
    inside = tree.query(np.array(excluded.areas, dtype=object), "contains")[1]
    return sites.only(~np.isin(np.arange(len(sites.rows)), inside))


def given_facilities(
    network: Network,
    facilities: Any,
    delta: float | str | None = None,
    max_snap: float | str | None = None,
) -> Solution:
    """Place the facilities to verify or draw, with as much of their problem as they state."""
    require_network(network)
    snapper = Snapper(network, None if delta is None else parse_delta(delta, network), max_snap)
    is_listed = network.matrix and not is_file(facilities)
    if isinstance(facilities, str | os.PathLike) and not is_listed:
        content: Any = open_places(facilities, snapper, FACILITIES.layers)
    else:
        content = as_table(facilities, FACILITIES)
    if isinstance(content, Solution):
        return with_selections(content, str(facilities))
    stated, is_plan = None, hasattr(facilities, "facilities")
    arguments: dict[str, Any] = {}
    standing = []
    if content is None:
        selections = counted_once(select(facilities, FACILITIES, snapper), snapper)
    else:
        stated = stated_delta(content, network, delta is None)
        snapper.delta = snapper.delta or stated
        if network.matrix:
            found = Side(snapper, is_demand=False).joined(content, all_of_them=True)
        else:
            (found,) = counted_once([locate_table(content, snapper, planned=True)], snapper)
        kinds = np.array(content.named("role", required=False), dtype=object)[found.rows]
        selections = [found.only(~np.isin(kinds, ["existing", *GONE]))]
        standing, is_plan = [found.only(kinds == "existing")], "new" in kinds
        for kind in ("existing", "closed"):
            if len((rows := found.only(kinds == kind)).points):
                arguments |= {kind: rows.points, f"{kind}_columns": own_columns([rows], network)}
    return Solution(
        all_points(selections),
        stated,
        arguments,
        surveyed=any(np.isfinite(selection.snapped).any() for selection in selections),
        notes=tuple(snapper.notes),
        columns=own_columns(selections, network),
        selections={"facilities": selections, "existing": standing},
        made_with={} if content is None else made_with_of(content),
        is_plan=is_plan,
    )


def with_selections(solution: Solution, source: str) -> Solution:
    """Give a stored plan its facilities as rows, from which the rules may take their values."""
    existing = [solution.stated.get(key) for key in ("existing", "existing_columns")]
    own = Selection.of_columns(solution.facilities, solution.columns, source)
    old = Selection.of_columns(existing[0] or Points.none(), existing[1] or {}, source)
    return replace(solution, selections={"facilities": [own], "existing": [old]})
