"""The JSON that the Overpass API answers with: its elements, and the places that they make."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from cflg.errors import InputError
from cflg.io.formats.geojson import frame_from_features, position
from cflg.io.geometry.crs import LON_LAT
from cflg.io.sniff import Input
from cflg.io.text.decoding import parse_json


def overpass_places(file: Input) -> Any:
    """Return a point for each element, but for untagged nodes that only give a way its shape."""
    nodes: dict[int, tuple[float, float]] = {}
    corners: set[int] = set()
    features = []

    def note(element: dict[str, Any]) -> None:
        corners.update(element.get("nodes", ()))
        if element["type"] == "node" and "lon" in element:
            nodes[element["id"]] = place_of(element)

    def take(element: dict[str, Any]) -> None:
        if element.get("tags") or (element["type"] == "node" and element["id"] not in corners):
            label, centre = f"{element['type']}/{element['id']}", _centre(element, nodes)
            features.append({"id": label, "properties": element.get("tags"), "geometry": centre})

    each_element(file, note, take)
    return frame_from_features(features, LON_LAT, file.source)


def refuse_unfinished(remark: str, source: str) -> None:
    """Refuse an answer whose remark says that Overpass gave up."""
    if "error" in remark:
        raise InputError(f"{source}: Overpass did not finish its answer: {remark.strip():.200}")


def each_element(file: Input, *passes: Callable[[dict[str, Any]], None]) -> None:
    """Hand every element to each of the passes in turn, and name the one that is not valid."""
    document = parse_json(file.data, file.source)
    answer = document if isinstance(document, dict) else {}
    refuse_unfinished(str(answer.get("remark")), file.source)
    if not isinstance(elements := answer.get("elements"), list):
        raise InputError(f'{file.source}: this Overpass JSON has no list of "elements"')
    for take in passes:
        for index, element in enumerate(elements):
            try:
                take(element)
            except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
                fault = f"it lacks {error}" if isinstance(error, KeyError) else error
                raise InputError(
                    f"{file.source}, element {index}: not valid Overpass JSON: {fault}"
                ) from None


def place_of(vertex: dict[str, Any]) -> tuple[float, float]:
    return position([vertex["lon"], vertex["lat"]])


def _centre(element: dict[str, Any], nodes: dict[int, tuple[float, float]]) -> Any:
    """Return an element's place, or else the middle of its bounds, as `out center` does."""
    match element:
        case {"center": vertex} | ({"lon": _} as vertex):
            places = [place_of(vertex)]
        case {"bounds": box}:
            places = [position([box[f"{end}lon"], box[f"{end}lat"]]) for end in ("min", "max")]
        case _:
            places = [nodes[node] for node in element.get("nodes", ()) if node in nodes]
    middle = [(min(axis) + max(axis)) / 2 for axis in zip(*places, strict=True)]
    return {"type": "Point", "coordinates": middle} if places else None
