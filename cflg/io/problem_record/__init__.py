"""A problem as the keys of a solution file, and back."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from cflg.arrays import Mask
from cflg.check.spans import Survey
from cflg.errors import InputError
from cflg.io.extras import require
from cflg.io.problem_record.rows import is_listed, read_rows, rows_record
from cflg.io.problem_record.rules import read_rules, rule_record
from cflg.io.problem_record.values import (
    point_records,
    read_amounts,
    read_edges,
    read_points,
    read_stretches,
    stretch_record,
)
from cflg.network import Network
from cflg.points import Points, Stretches
from cflg.problem import DIRECTIONS, TOLERANCE, Columns, Excluded, Problem, edges_or_points
from cflg.rules import rows_at
from cflg.units import METRES, SECONDS


def problem_record(problem: Problem) -> dict[str, Any]:
    """Return the keys of a solution file for whatever is not the default."""
    network = problem.network
    record: dict[str, Any] = {}
    if problem.delta_unit:
        record["delta_unit"] = problem.delta_unit
    if problem.direction != "ignore":
        record["direction"] = problem.direction
    demand: dict[str, Any] = {}
    if not problem.demand.all():
        demand["edges"] = np.flatnonzero(problem.demand).tolist()
    if problem.weights is not None:
        demand["weights"] = problem.weights[problem.demand].tolist()
    for key, stretches in [("parts", problem.parts), ("skipped", problem.skipped)]:
        if len(stretches):
            demand[key] = stretch_record(stretches, network)
    if demand:
        record["demand"] = demand
    if (rows := problem.demand_rows) is not None and is_listed(rows):
        record["rows"] = rows_record(rows, problem)
    if sites := _sites_record(problem):
        record["sites"] = sites
    if len(problem.excluded.streets) or problem.excluded.areas:
        record["excluded"] = {
            "parts": stretch_record(problem.excluded.streets),
            "areas": [area.wkb_hex for area in problem.excluded.areas],
        }
    if problem.rules:
        rules = {key: rule for key, rule in vars(problem.rules).items() if rule is not None}
        record["rules"] = {key: rule_record(rule, network) for key, rule in rules.items()}
    if len(problem.existing):
        record["existing"] = point_records(network, problem.existing)
    return record


def candidate_columns(problem: Problem, new: Points) -> Columns:
    """Return the user's data on the candidates that these new facilities are."""
    if not problem.site_columns:
        return {}
    away, nearest = Survey(problem.network, problem.site_points).at(new)
    is_site = away <= problem.delta * TOLERANCE
    hosts = replace(problem.site_points[nearest[is_site]], row=new[is_site].row)
    sites = np.full(len(new), -1)
    sites[is_site] = rows_at(problem.network, problem.site_points, hosts)
    return {
        name: [values[site] if site >= 0 else None for site in sites.tolist()]
        for name, values in problem.site_columns.items()
    }


def _sites_record(problem: Problem) -> dict[str, Any] | str | None:
    network, points = problem.network, problem.site_points
    sites: dict[str, Any] = {}
    if problem.site_edges.all() and not len(points):
        return None
    if problem.site_edges.any() or not len(points):
        sites["edges"] = np.flatnonzero(problem.site_edges).tolist()
    if len(problem.site_parts):
        sites["parts"] = stretch_record(problem.site_parts)
    if not sites and np.array_equal(points.keys, _nodes(network).keys):
        return "nodes"
    return sites | ({"points": point_records(network, points)} if len(points) else {})


def problem_fields(record: dict[str, Any], network: Network, source: str) -> dict[str, Any]:
    """Return the fields of `Problem` that a solution file states."""
    fields: dict[str, Any] = {}
    if (direction := record.get("direction")) is not None:
        if direction not in list(DIRECTIONS):
            raise InputError(f'{source}: direction {direction!r:.80} is not "from" or "to"')
        fields["direction"] = direction
    if (demand := record.get("demand")) is not None:
        fields |= _demand(demand, network, f'{source}: "demand"')
    if (sites := record.get("sites")) is not None:
        fields["site_edges"], fields["site_points"] = _sites(sites, network, source)
        if isinstance(sites, dict) and "parts" in sites:
            parts = read_stretches(sites["parts"], network, f'{source}: "sites", parts')
            fields["site_parts"] = parts[parts.start < parts.end].union()
    if (excluded := record.get("excluded")) is not None:
        fields["excluded"] = _excluded(excluded, network, f'{source}: "excluded"')
    if existing := record.get("existing"):
        fields["existing"] = read_points(existing, network, f"{source}, existing facility")
    if rules := record.get("rules"):
        fields["rules"] = read_rules(rules, network, f'{source}: "rules"')
    if closed := record.get("closed"):
        fields["closed"] = read_points(closed, network, f"{source}, closed facility")
    if (unit := record.get("delta_unit")) in [*METRES, *SECONDS]:
        fields["delta_unit"] = unit
    if (rows := record.get("rows")) is not None:
        edges = fields.get("demand", read_edges(None, network, source))
        whole = Stretches.whole(network, np.flatnonzero(edges))
        if "weights" in fields:
            whole = replace(whole, weight=fields["weights"][whole.edge])
        needs = Stretches.join(whole, fields.get("parts", Stretches.none()))
        fields["demand_rows"] = read_rows(rows, needs, network, f'{source}: the "rows"')
    return fields


def _demand(demand: Any, network: Network, what: str) -> dict[str, Any]:
    if not isinstance(demand, dict) or not demand.keys() & {"edges", "weights", "parts"}:
        raise InputError(f"{what} does not list edges of {network.source}")
    mask = read_edges(demand.get("edges"), network, what)
    fields: dict[str, Any] = {"demand": mask}
    if "weights" in demand:
        fields["weights"] = np.zeros(len(mask))
        fields["weights"][mask] = read_amounts(demand["weights"], mask.sum(), f"{what}, weights")
    for key in demand.keys() & {"parts", "skipped"}:
        fields[key] = read_stretches(demand[key], network, f"{what}, {key}")
    return fields


def _sites(sites: Any, network: Network, source: str) -> tuple[Mask, Points]:
    what = f'{source}: "sites"'
    if sites == "nodes":
        return read_edges([], network, what), _nodes(network)
    if not isinstance(sites, dict) or not sites.keys() & {"edges", "points", "parts"}:
        raise InputError(f"{what} does not list edges of {network.source}")
    points = read_points(sites.get("points", []), network, f"{source}, site")
    return read_edges(sites.get("edges", []), network, what), points


def _excluded(excluded: Any, network: Network, what: str) -> Excluded:
    if not isinstance(excluded, dict) or not isinstance(texts := excluded.get("areas", []), list):
        raise InputError(f'{what}: expected "parts" and a list of "areas"')
    streets = read_stretches(excluded.get("parts"), network, what)
    if not texts:
        return Excluded(streets)
    shapely = require("shapely")
    areas = shapely.from_wkb([str(text) for text in texts], on_invalid="ignore")
    if (shapely.get_dimensions(areas) != 2).any():
        raise InputError(f"{what}: each of the areas must be a polygon, as hexadecimal WKB")
    return Excluded(streets, tuple(areas))


def _nodes(network: Network) -> Points:
    return edges_or_points(network, "nodes", "sites", "site")[1]
