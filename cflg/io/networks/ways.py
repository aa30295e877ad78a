"""Which OpenStreetMap ways are streets, for driving or for walking."""

from __future__ import annotations

from collections.abc import Mapping

WAYS = ("drive", "walk", "all")

_MAJOR = {"motorway", "trunk", "primary", "secondary", "tertiary"}
_ROADS = {"unclassified", "residential", "living_street", "road"}
_DRIVABLE = _MAJOR | {f"{kind}_link" for kind in _MAJOR} | _ROADS
_NOT_WALKABLE = {"motorway", "motorway_link", "cycleway", "busway", "bus_guideway", "raceway"}
_NOT_THERE = {"proposed", "planned", "construction", "abandoned", "disused", "razed", "no"}
_NOT_WAYS = {"rest_area", "services", "platform", "bus_stop"}
_CLOSED = {"no", "private", "use_sidepath"}
_OPEN = {"yes", "designated", "permissive"}


def is_street(tags: Mapping[str, str], ways: str) -> bool:
    """Say whether a way with these tags belongs to the network for "drive", "walk" or "all"."""
    kind = tags.get("highway")
    if kind is None or kind in _NOT_THERE or kind in _NOT_WAYS or tags.get("area") == "yes":
        return False
    if ways == "drive":
        return kind in _DRIVABLE and _allows(tags, "motorcar", "motor_vehicle", "vehicle", "access")
    if ways == "walk":
        usual = kind not in _NOT_WALKABLE and tags.get("motorroad") != "yes"
        return (usual or tags.get("foot") in _OPEN) and _allows(tags, "foot", "access")
    return True


def _allows(tags: Mapping[str, str], *keys: str) -> bool:
    """Go by the first of these access tags that the way has."""
    return next((tags[key] for key in keys if key in tags), "yes") not in _CLOSED
