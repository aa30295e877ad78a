"""The demand, sites and facilities of a problem on a matrix, and the coordinates they bring."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cflg.arrays import Floats
from cflg.errors import InputError, option
from cflg.io.geometry.crs import parse_crs, transform
from cflg.io.networks.matrices.growing import coordinates, located
from cflg.io.places.arguments import DEMAND, EXISTING, SITES, select
from cflg.io.places.locating import own_coordinates
from cflg.io.places.selection import Selection, all_points, take_rows
from cflg.io.places.snapping import Snapper
from cflg.io.text.decoding import counted
from cflg.matrix import Matrix
from cflg.network import Network, require_streets
from cflg.problem import Problem


def join_scope(
    snapper: Snapper,
    demand: Any,
    sites: Any,
    existing: Any,
    stated: Mapping[str, list[Selection]] | None,
) -> list[list[Selection]]:
    """Return those three, and leave the snapper with the network that they make of the matrix."""
    scope = [select(demand, DEMAND, snapper), select(sites, SITES, snapper)]
    standing = [] if existing is None else select(existing, EXISTING, snapper)
    scope.append([_with_rows_of(scope[1][0], each) for each in standing])
    network = snapper.network
    verified = None if stated is None else [each for own in stated.values() for each in own]
    xy, system = _coordinates(
        [each for group in [*scope, verified or []] for each in group], snapper
    )
    assert network.matrix
    _share_between_sides(network.matrix, xy)
    is_blank = np.isnan(xy[:, 0])
    facilities = all_points([*(scope[1] if verified is None else verified), *scope[2]]).edge
    if is_blank.all():
        return scope
    if lacking := int(is_blank[np.unique(facilities)].sum()):
        snapper.note(
            network.source,
            f"there are no maps, for lack of coordinates for {counted(lacking, 'site')}",
        )
        snapper.network = replace(network, geography=None)
        return scope
    if lacking := int(is_blank[all_points(scope[0]).edge].sum()):
        snapper.note(
            network.source,
            f"maps leave out {counted(lacking, 'point')} of demand with no coordinates",
        )
    snapper.network = located(network, xy, system)
    return [[_positioned(each, xy) for each in group] for group in scope]


def refuse_street_options(network: Network, **options: Any) -> None:
    """Refuse those of the scope's options that were given, if they need streets."""
    for name in ("direction", "max_snap", "access", "access_speed", "apart"):
        if options.get(name) not in (None, False, "ignore"):
            require_streets(network, option(name).rstrip("="))


def require_entries(problem: Problem, has_delta: bool) -> None:
    """Refuse a radius that would need entries that were left out of the matrix."""
    matrix = problem.network.matrix
    longest = max(problem.radius_on(problem.needs).max(initial=0), problem.rules.backup or 0)
    if matrix and has_delta and longest > matrix.cutoff:
        raise InputError(
            f"{problem.network.source}: a radius of {longest:g} needs entries beyond "
            f"the cutoff of {matrix.cutoff:g}; raise {option('cutoff').rstrip('=')}"
        )


def _with_rows_of(sites: Selection, existing: Selection) -> Selection:
    """Give existing facilities that are known only by id their rows in the table of sites."""
    row = dict(zip(sites.points.edge.tolist(), sites.rows.tolist(), strict=True))
    rows = [row.get(node, -1) for node in existing.points.edge.tolist()]
    assert sites.table is not None and existing.table is not None
    if len(existing.table.header) > 1 or not sites.table.header or -1 in rows:
        return existing
    return Selection.exactly(
        existing.points, take_rows(sites.table, np.array(rows, dtype=np.int64))
    )


def _coordinates(selections: Iterable[Selection], snapper: Snapper) -> tuple[Floats, Any]:
    """Return each node's coordinates or NaN, in the system of the first input that names one."""
    geography = snapper.network.geography
    xy, system = coordinates(snapper.network), geography and geography.crs
    found = [
        (each, each.table.source, *own)
        for each in selections
        if each.table and (own := own_coordinates(each.table))
    ]
    system = system or next((parse_crs(crs, source) for _, source, _, crs in found if crs), None)
    for selection, source, given, crs in found:
        given, nodes = given[selection.rows], selection.points.edge
        if crs is None and system is not None:
            snapper.note(source, f"its coordinates were taken to be in {system.name}")
        if (known := np.isfinite(given).all(axis=1) & np.isnan(xy[nodes, 0])).any():
            xy[nodes[known]] = given[known] if crs is None else transform(given[known], crs, system)
    return xy, system


def _share_between_sides(matrix: Matrix, xy: Floats) -> None:
    """Where every place is both a row and a column, let each have the coordinates of the other."""
    sites, position = len(matrix.sites), {str(label): at for at, label in enumerate(matrix.demand)}
    if position.keys() != set(map(str, matrix.sites)):
        return
    row = np.array([position[str(label)] for label in matrix.sites])
    if not matrix.distances[np.arange(sites), row].any():
        xy[:sites] = np.where(np.isnan(xy[:sites]), xy[sites + row], xy[:sites])
        xy[sites + row] = np.where(np.isnan(xy[sites + row]), xy[:sites], xy[sites + row])


def _positioned(selection: Selection, xy: Floats) -> Selection:
    positions = np.full((selection.row_count, 2), np.nan)
    positions[selection.rows] = xy[selection.points.edge]
    return replace(selection, positions=positions)
