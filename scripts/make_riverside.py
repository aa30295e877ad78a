"""Write the made-up town of the tutorial: instances/riverside.geojson and its clinics.

The town is drawn in metres with straight streets, bent by a smooth warp, and put in the North Sea,
where it cannot be taken for a real place. It needs the geo extra.
"""

import json
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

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


def write_streets(path: Path, listed: list[Street]) -> None:
    features = (
        {
            "type": "Feature",
            "properties": {"name": name, "highway": kind},
            "geometry": {
                "type": "LineString",
                "coordinates": lon_lat(shapely.get_coordinates(line.segmentize(70))),
            },
        }
        for name, kind, line in listed
    )
    lines = ",\n".join(json.dumps(feature, separators=(",", ":")) for feature in features)
    path.write_text(f'{{"type":"FeatureCollection","features":[\n{lines}\n]}}\n')


def main() -> None:
    random, path = np.random.default_rng(4), FOLDER / "riverside.geojson"
    listed = pieces(streets(random), random)
    write_streets(path, listed)
    connected = np.unique(cflg.read(path, largest_component=True).attributes["feature"])
    write_streets(path, [listed[index] for index in connected])
    places = lon_lat(np.array(list(CLINICS.values()), dtype=float))
    rows = [f"{name} Clinic,{x},{y}\n" for name, (x, y) in zip(CLINICS, places, strict=True)]
    (FOLDER / "riverside_clinics.csv").write_text("".join(["name,lon,lat\n", *rows]))


if __name__ == "__main__":
    main()
