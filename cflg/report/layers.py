"""The tables of a study as layers, ready to be written."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from cflg.io.extras import require
from cflg.io.geometry.geography import geography_of
from cflg.io.outputs.layer import Columns, Layer, beside, columns_of
from cflg.io.problem_record.values import finite_cells
from cflg.network import Network
from cflg.points import Points
from cflg.problem import Zoning
from cflg.report.areas import Areas, curves_of, point_areas, service_areas
from cflg.report.breakdown import Row, ring_text
from cflg.report.facility_table import FacilityTable, attribute_columns, edge_columns
from cflg.report.naming import coordinate_columns, in_metres, positions
from cflg.report.polygons import service_polygons
from cflg.report.study import Study
from cflg.units import SECONDS


def facility_layer(study: Study) -> Layer:
    """Return the new facilities, and then the existing and the closed ones."""
    network, table = study.problem.network, study.table
    xy = None if network.geography is None else positions(network, table.listed)
    titles = [f"{n}: {title}" if title else str(n) for n, title in enumerate(table.titles)]
    return Layer("facilities", network, table.columns, xy, titles=lambda: titles)


def allocation_layer(study: Study) -> Layer:
    """Return each row of the user's demand, at its own position."""
    allocation, (columns, rows) = study.allocation, study.allocation.listing
    xy, titles = (
        None if allocation.xy is None else allocation.xy[rows],
        partial(allocation.names, rows),
    )
    return Layer("allocation", study.problem.network, columns, xy, titles=titles)


def area_layer(study: Study) -> Layer:
    """Return every stretch of the network, and every point of demand, with its nearest facility.

    Where the demand is nothing but points, the stretches are left out.
    """
    problem, network, survey = study.problem, study.problem.network, study.table.survey
    lines, (dots, away, weight) = service_areas(problem, survey), point_areas(problem, survey)
    only_points = len(away) > 0 and not (lines.demand | lines.skipped).any()
    areas = dots if only_points else Areas._make(map(np.concatenate, zip(lines, dots, strict=True)))
    columns: Columns = {
        "facility": [index if index >= 0 else None for index in areas.facility.tolist()],
        **edge_columns(network, areas.edge),
        **{name: getattr(areas, name).tolist() for name in ("start", "end", "covered", "demand")},
    }
    columns |= attribute_columns(network, areas.edge, columns)
    added: Columns = {"skipped": areas.skipped.tolist()} if len(problem.skipped) else {}
    if len(away):
        blanks = [None] * (len(areas.edge) - len(away))
        added["distance"] = [*blanks, *finite_cells(away)]
        added["weight"] = [*blanks, *weight.tolist()]
    if only_points:
        places = Points(areas.edge, areas.start)
        added |= coordinate_columns(network, places)
    elif network.unit in SECONDS:
        metres = in_metres(network, areas.edge, areas.end - areas.start)
        added |= {} if metres is None else {"length_m": metres.tolist()}
    columns |= beside(columns, added, "area_")
    if network.geography is None:
        return Layer("service_areas", network, columns)
    if only_points:
        return Layer("service_areas", network, columns, positions(network, places))
    curves = curves_of(network, network.geography, areas)
    return Layer("service_areas", network, columns, curves.xy, curves.starts)


def polygon_layer(study: Study) -> Layer:
    """Return an outline for each facility or, given bands, for each facility and band."""
    problem, table, bands = study.problem, study.table, study.bands
    geography = geography_of(problem.network, "a service polygon")
    shapes, facility, band, area = service_polygons(problem, table.survey, bands)
    numbers = facility.tolist()
    columns: Columns = {
        "facility": numbers,
        "name": [table.titles[number] or None for number in numbers],
        "role": [table.roles[number] for number in numbers],
    }
    if bands:
        columns["band"] = [ring_text(bands, index) for index in band.tolist()]
        columns["within"] = [bands[index].within for index in band.tolist()]
    if geography.crs is not None:
        columns["area_m2"] = area.round().tolist()
    return Layer("service_polygons", problem.network, columns, polygons=shapes)


LAYERS = {
    "facilities": facility_layer,
    "allocation": allocation_layer,
    "service_areas": area_layer,
    "service_polygons": polygon_layer,
}
"""The tables that can be asked for, in the order in which one file holds them."""


def table_layers(
    network: Network, tables: Mapping[str, list[Row]], zones: Zoning | None
) -> list[Layer]:
    """Return tables by their names as layers. The one of the zones gets their polygons."""
    layers = {name: Layer(name, network, columns_of(rows)) for name, rows in tables.items() if rows}
    if zones is not None and len(zones.areas) and "zones" in layers:
        shapely, shapes = require("shapely"), np.full(len(tables["zones"]), None)
        for number, area in enumerate(zones.areas):
            parts = shapely.get_parts(shapely.get_parts(area))
            shapes[number] = shapely.multipolygons(parts[shapely.get_dimensions(parts) == 2])
        layers["zones"] = replace(layers["zones"], polygons=shapes)
    return list(layers.values())


def for_people(facilities: Layer, table: FacilityTable) -> Layer:
    """Lead the facility table with who and where each is and what it does, before coordinates."""
    order = dict.fromkeys([*table.leading, *facilities.columns])
    return replace(facilities, columns={name: facilities.columns[name] for name in order})
