"""Write the made-up town of the guide: instances/riverside.geojson, and the places in it.

The town is drawn in metres with straight streets, bent by a smooth warp, and put in the North Sea,
where it cannot be taken for a real place. It needs the geo extra.
"""

import json
from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely
from shapely import affinity

import cflg
from cflg.arrays import Floats

FOLDER = Path(__file__).resolve().parent.parent / "instances"
PLANE = pyproj.Proj(proj="sterea", lon_0=3.5, lat_0=55, ellps="WGS84")
AVENUES = {
    "East": 8,
    "Hill": 52,
    "North": 103,
    "Mill": 152,
    "West": 196,
    "Ferry": 248,
    "Quarry": 312,
}
TREES = ["Alder", "Birch", "Cedar", "Elm", "Hazel", "Larch", "Maple", "Oak", "Rowan", "Willow"]
CLINICS = {"Old Town": (-60, 240), "Eastside": (1330, 330), "Ferry": (-820, -760)}
STATIONS = {"Central": (-330, 330), "Ring Road": (480, 150), "South Bank": (-560, -900)}
RING = 520

Street = tuple[str, str, shapely.Geometry]


def polar(radius: Floats | float, degrees: Floats | float) -> Floats:
    angle = np.radians(degrees)
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])


def outline() -> shapely.Polygon:
    degrees = np.arange(0.0, 360, 2)
    ripple = (
        1 + 0.09 * np.sin(np.radians(3 * degrees + 40)) + 0.06 * np.sin(np.radians(7 * degrees))
    )
    return shapely.Polygon(polar(ripple, degrees) * (2150, 1280))


def river() -> shapely.Polygon:
    x = np.arange(-3000.0, 3001, 60)
    return shapely.LineString(
        np.column_stack([x, 200 * np.sin(x / 520 + 4.4) + 0.13 * x - 480])
    ).buffer(75)


def ring(radius: float) -> shapely.LineString:
    return shapely.LineString(polar(radius, np.arange(0.0, 361, 6) % 360))


def districts(random: np.random.Generator) -> Iterator[shapely.Geometry]:
    """Yield the side streets: rings and spokes in the old town, and a grid between two avenues."""
    yield from map(ring, (130, 260, 390))
    for first, second in pairwise([*AVENUES.values(), 368]):
        yield shapely.LineString(polar(np.array([259, RING + 1]), (first + second) / 2))
        wedge = shapely.Polygon([(0, 0), *polar(5000, np.array([first, second]))]).buffer(1)
        wedge -= shapely.Polygon(ring(RING - 1))
        across, along = (np.cumsum(random.uniform(0.8, 1.25, 30)) for _ in range(2))
        grid = [[(x, -4000), (x, 4000)] for x in 150 * across]
        grid += [[(-4000, y), (4000, y)] for y in 105 * along]
        for line in grid:
            yield affinity.rotate(shapely.LineString(line), first, origin=(0, 0)) & wedge


def streets(random: np.random.Generator) -> list[Street]:
    town, water = outline(), river()
    dry = town - water.buffer(-1)
    listed = [
        (
            f"{name} Avenue",
            "primary",
            shapely.LineString(polar(np.array([130 - 1, 3000]), angle)) & town,
        )
        for name, angle in AVENUES.items()
    ]
    listed.append(("Ring Road", "secondary", ring(RING) & dry))
    listed.append(("Embankment", "secondary", water.exterior & town))
    for number, line in enumerate(districts(random)):
        name = f"{TREES[number % 10]} {('Street', 'Lane', 'Row', 'Way')[number // 10 % 4]}"
        listed.append((name, "residential", line & dry))
    return [street for street in listed if street[2].length]


def pieces(listed: list[Street], random: np.random.Generator) -> list[Street]:
    """Cut the streets at their crossings, and leave out more side streets towards the outskirts."""
    shapes = [shape for _, _, shape in listed]
    parts = shapely.get_parts(shapely.line_merge(shapely.union_all(shapes, grid_size=0.01)))
    middles = shapely.line_interpolate_point(parts, 0.5, normalized=True)
    owners = shapely.STRtree(shapes).query_nearest(middles, all_matches=False)[1]
    outwards = np.hypot(*(shapely.get_coordinates(middles) / (2150, 1280)).T)
    ends, visits = np.unique(
        shapely.get_coordinates(shapely.boundary(parts)), axis=0, return_counts=True
    )
    is_stub = shapely.intersects(parts, shapely.multipoints(ends[visits == 1])) & (
        shapely.length(parts) < 30
    )
    spared = (random.random(len(parts)) > 0.04 + 0.24 * outwards**2) | (shapely.length(parts) < 45)
    return [
        (*listed[owner][:2], part)
        for part, owner, keep, stub in zip(parts, owners, spared, is_stub, strict=True)
        if not stub and (keep or listed[owner][1] != "residential")
    ]


def lon_lat(xy: Floats) -> list[list[float]]:
    x, y = xy.T
    east = x + 62 * np.sin(y / 310 + 1) + 34 * np.sin((x + y) / 420)
    north = y + 58 * np.sin(x / 370) + 30 * np.sin((x - y) / 330 + 2)
    return np.column_stack(PLANE(east, north, inverse=True)).round(6).tolist()


def write_features(path: Path, features: list[tuple[dict[str, str], str, Any]]) -> None:
    """Write GeoJSON from each feature's properties, kind of shape, and coordinates."""
    records = (
        {"type": "Feature", "properties": own, "geometry": {"type": kind, "coordinates": places}}
        for own, kind, places in features
    )
    lines = ",\n".join(json.dumps(record, separators=(",", ":")) for record in records)
    path.write_text(f'{{"type":"FeatureCollection","features":[\n{lines}\n]}}\n')


def warped(line: shapely.Geometry, step: float) -> list[list[float]]:
    return lon_lat(shapely.get_coordinates(line.segmentize(step)))


def write_streets(path: Path, listed: list[Street]) -> None:
    features = [
        ({"name": name, "highway": kind}, "LineString", warped(line, 70))
        for name, kind, line in listed
    ]
    write_features(path, features)


def write_areas(name: str, areas: dict[str, shapely.Polygon]) -> None:
    features = [
        ({"name": own}, "Polygon", [warped(area.exterior, 150)]) for own, area in areas.items()
    ]
    write_features(FOLDER / f"riverside_{name}.geojson", features)


def write_points(name: str, xy: Any, /, **columns: Iterable[Any]) -> None:
    rows = zip(*columns.values(), *zip(*lon_lat(np.array(xy, float)), strict=True), strict=True)
    lines = [",".join(map(str, row)) + "\n" for row in [(*columns, "lon", "lat"), *rows]]
    (FOLDER / f"riverside_{name}.csv").write_text("".join(lines))


def write_times(streets: Path, plots: list[str]) -> None:
    """Write the whole minutes on foot from the homes to the plots, up to 25, in r5r's layout."""
    network, lines = cflg.read(streets, speed="5km/h"), ["from_id,to_id,travel_time_p50"]
    for plot in plots:
        site = f"{FOLDER}/riverside_plots.csv:id={plot}"
        found = cflg.verify(network, site, 25, demand=FOLDER / "riverside_homes.csv")
        rows = found.to_dataframe(allocation=True)
        for row in rows[rows.covered].itertuples():
            lines.append(f"{row.id},{plot},{row.distance:.0f}")
    (FOLDER / "riverside_times.csv").write_text("\n".join(lines) + "\n")


def wards() -> dict[str, shapely.Polygon]:
    """The old town, three wards around it, and one across the river."""
    town, centre = outline().buffer(40).simplify(20), shapely.Polygon(ring(RING + 30)).simplify(8)
    south = min(shapely.get_parts(town - river()), key=lambda part: part.centroid.y).buffer(75)
    south = (south & town).simplify(8)
    north = town - south - centre
    areas = {"South Bank": south}
    for name, angles in {
        "Eastside": (-40, 48),
        "Northfield": (48, 135),
        "Mill": (135, 240),
    }.items():
        wedge = shapely.Polygon([(0, 0), *polar(9000, np.array(angles))])
        areas[name] = largest(north & wedge)
    rest = town - shapely.union_all([*areas.values()])
    return {"Old Town": largest(rest.buffer(-1)).buffer(1, join_style="mitre"), **areas}


def largest(area: shapely.Geometry) -> shapely.Polygon:
    return max(shapely.get_parts(area), key=lambda part: part.area)


def along(listed: list[Street], count: int, random: np.random.Generator) -> Floats:
    """Return a point on each of some of the streets."""
    lines = [listed[index][2] for index in np.sort(random.choice(len(listed), count, False))]
    points = shapely.line_interpolate_point(lines, random.random(count), normalized=True)
    return shapely.get_coordinates(points)


def main() -> None:
    random, path = np.random.default_rng(4), FOLDER / "riverside.geojson"
    listed = pieces(streets(random), random)
    write_streets(path, listed)
    connected = np.unique(cflg.read(path, largest_component=True).attributes["feature"])
    listed = [listed[index] for index in connected]
    write_streets(path, listed)
    write_points("clinics", [*CLINICS.values()], name=(f"{name} Clinic" for name in CLINICS))
    write_points("stations", [*STATIONS.values()], name=STATIONS)
    write_areas("wards", wards())
    write_areas("market", {"Market": shapely.box(-70, 60, 70, 200)})

    homes = along([street for street in listed if street[1] == "residential"], 400, random)
    residents = np.ceil(random.lognormal(3.6, 0.7, 400)).astype(int)
    ids = (f"B{number:03}" for number in range(1, 401))
    write_points("homes", homes + random.normal(0, 8, homes.shape), id=ids, residents=residents)
    status = random.choice(["active", "broken"], 150, p=[0.93, 0.07])
    ids = (f"H{number:03}" for number in range(1, 151))
    write_points("hydrants", along(listed, 150, random), id=ids, status=status)
    plots = [f"Plot {letter}" for letter in "ABCDEFGHIJKLMNOP"]
    write_points("plots", along(listed, 16, random), id=plots, rent=random.integers(20, 60, 16))
    write_times(path, plots)


if __name__ == "__main__":
    main()
