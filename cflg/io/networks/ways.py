"""Which OpenStreetMap ways are streets, for driving or for walking, and which way they lead."""

from __future__ import annotations

import re
from collections.abc import Mapping

WAYS = ("drive", "walk", "all")
CREDIT = "© OpenStreetMap contributors"

_MAJOR = {"motorway", "trunk", "primary", "secondary", "tertiary"}
_ROADS = {"unclassified", "residential", "living_street", "road"}
_DRIVABLE = _MAJOR | {f"{kind}_link" for kind in _MAJOR} | _ROADS
_NOT_WALKABLE = {"motorway", "motorway_link", "cycleway", "busway", "bus_guideway", "raceway"}
_NOT_THERE = {"proposed", "planned", "construction", "abandoned", "disused", "razed", "no"}
_NOT_WAYS = {"rest_area", "services", "platform", "bus_stop"}
_CLOSED = {"no", "private", "use_sidepath"}
_RESERVED = {"agricultural", "forestry", "military", "emergency", "psv", "bus", "taxi", "official"}
_GONE = {"demolished", "dismantled", "destroyed", "removed", "razed"}
_CAR_KEYS = ("motorcar", "motor_vehicle", "vehicle", "access")
_OPEN = {"yes", "designated", "permissive"}


def is_street(tags: Mapping[str, str], ways: str, first_rules: bool = False) -> bool:
    """Say whether a way with these tags belongs to the network for "drive", "walk" or "all"."""
    kind = tags.get("highway")
    if kind is None or kind in _NOT_THERE or kind in _NOT_WAYS or tags.get("area") == "yes":
        return False
    if not first_rules and (kind in _GONE or any(tags.get(word) == "yes" for word in _GONE)):
        return False
    if ways == "drive":
        users = _access(tags, *_CAR_KEYS)
        listed = {users} if first_rules else set(re.findall(r"\w+", users.lower())) - _RESERVED
        return kind in _DRIVABLE and (not users or not listed <= _CLOSED)
    if ways == "walk":
        usual = kind not in _NOT_WALKABLE and tags.get("motorroad") != "yes"
        return (usual or tags.get("foot") in _OPEN) and _access(
            tags, "foot", "access"
        ) not in _CLOSED
    return True


def way_direction(tags: Mapping[str, str], ways: str) -> int:
    """Return 1 if a way leads only in the order of its nodes, −1 if only against it, or else 0."""
    if ways == "walk":
        stated = tags.get("oneway:foot", "no")
    else:
        implied = (
            tags.get("junction") in ("roundabout", "circular") or tags["highway"] == "motorway"
        )
        keys = ("oneway:motorcar", "oneway:motor_vehicle", "oneway:vehicle", "oneway")
        stated = next((tags[key] for key in keys if key in tags), "yes" if implied else "no")
    return {"yes": 1, "true": 1, "1": 1, "-1": -1, "reverse": -1}.get(stated.strip().lower(), 0)


def _access(tags: Mapping[str, str], *keys: str) -> str:
    """Return the first of these access tags that the way has."""
    return next((tags[key] for key in keys if key in tags), "yes")
