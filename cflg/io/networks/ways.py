"""What a way's tags mean: who may use it, which way it leads, and who passes a barrier.

The tags are OpenStreetMap's, whatever the source. See the pages Key:highway, Key:access,
Key:oneway and Key:barrier of wiki.openstreetmap.org.
"""

from __future__ import annotations

import re
from collections.abc import Mapping

Tags = Mapping[str, str]

WAYS = ("drive", "walk", "emergency", "all")
CREDIT = "© OpenStreetMap contributors"

WALKING = 5.0
FOOTWAYS = ("footway", "path", "pedestrian", "steps", "bridleway", "corridor")
KM_PER_HOUR = {
    **{"motorway": 100, "trunk": 80, "primary": 50, "secondary": 50, "tertiary": 40},
    **{"motorway_link": 60, "trunk_link": 50, "primary_link": 40, "secondary_link": 40},
    **{"tertiary_link": 30, "unclassified": 30, "residential": 30, "road": 30, "busway": 30},
    **{"service": 15, "track": 15, "cycleway": 15, "living_street": 10},
    **dict.fromkeys((*FOOTWAYS, "platform"), WALKING),
}
"""A rough speed for each class."""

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
_ONE_WAY_KEYS = ("oneway:motorcar", "oneway:motor_vehicle", "oneway:vehicle", "oneway")
_OPEN = {"yes", "designated", "permissive"}
_ON_THE_GROUND = {"", "no", "n", "false", "f", "0", "none", "null", "nan", "building_passage"}
_WALLS = {"wall", "fence", "hedge", "retaining_wall", "ditch"}
_STOP_CARS = _WALLS | {
    *("bollard", "block", "planter", "log", "debris", "chain", "rope", "guard_rail", "tank_trap"),
    *("jersey_barrier", "barrier_board", "bus_trap", "sump_buster", "cycle_barrier", "stile"),
    *("motorcycle_barrier", "horse_stile", "kissing_gate", "turnstile", "full-height_turnstile"),
}

CLASSES = frozenset(KM_PER_HOUR.keys() | _NOT_WALKABLE | _NOT_THERE | _NOT_WAYS | _GONE)
_HEADINGS = ("forward", "backward")
HEADED_KEYS = tuple(
    f"{key}:{way}" for key in (*_CAR_KEYS, "foot", "emergency") for way in _HEADINGS
)
"""The tags that open or close one direction of a way."""

RULE_KEYS = (
    *("highway", "route", "ferry", "area", "railway", "public_transport", "service", "junction"),
    *(*_CAR_KEYS, "foot", "emergency", "motorroad", "bridge", "tunnel", *sorted(_GONE)),
    *(*_ONE_WAY_KEYS, "oneway:foot", "oneway:emergency", *HEADED_KEYS),
)
"""The tags that say who may use a way, and in which direction."""

CROSSING = "crossing"
"""The `area` of a straight walk across a square, which the reader adds."""


def is_street(tags: Tags, ways: str, edition: int) -> bool:
    """Say whether a way belongs to the network for one of `WAYS`, by an edition of the reader."""
    if edition >= 4 and ways != "all" and not tags.keys().isdisjoint(HEADED_KEYS):
        return any(_open_headings(tags, ways))
    if edition >= 3 and is_ferry(tags):
        by_car = _access(tags, *_CAR_KEYS[:3], default="") in _OPEN or (
            tags.get("ferry") in _DRIVABLE and _open_to_cars(tags)
        )
        return _open_to_walkers(tags) if ways == "walk" else by_car or ways == "all"
    if edition >= 3 and is_walking_area(tags):
        return ways == "all" or (ways == "walk" and _open_to_walkers(tags))
    kind = tags.get("highway")
    if kind is None or kind in _NOT_THERE or kind in _NOT_WAYS or tags.get("area") == "yes":
        return False
    if edition >= 2 and (kind in _GONE or any(tags.get(word) == "yes" for word in _GONE)):
        return False
    if ways == "walk":
        usual = kind not in _NOT_WALKABLE and tags.get("motorroad") != "yes"
        return (usual or tags.get("foot") in _OPEN) and _open_to_walkers(tags)
    if ways == "all" or (ways == "emergency" and _for_emergencies(tags) and kind != "steps"):
        return True
    by_car = _open_to_cars(tags) if edition >= 2 else _access(tags, *_CAR_KEYS) not in _CLOSED
    return kind in _DRIVABLE and by_car


def is_ferry(tags: Tags) -> bool:
    """Say whether a way is a ferry's route."""
    return tags.get("route") == "ferry" and "highway" not in tags


def is_walking_area(tags: Tags) -> bool:
    """Say whether a way is a platform, or the outline of a square."""
    kind = tags.get("highway")
    if kind in (None, "platform"):
        return "platform" in (kind, tags.get("railway"), tags.get("public_transport"))
    return tags.get("area") == "yes" and kind in FOOTWAYS


def is_footway(tags: Tags) -> bool:
    """Say whether a way's class is for walkers, riders or cyclists."""
    return tags.get("highway") in (*FOOTWAYS, "cycleway") or is_walking_area(tags)


def only_carries(tags: Tags) -> bool:
    """Say whether a way carries distance, but is no street to cover or to build on."""
    return is_ferry(tags) or tags.get("area") == CROSSING


def is_addressable(tags: Tags) -> bool:
    """Say whether someone who lives beside a way could step onto it."""
    is_fast = tags.get("highway") in ("motorway", "motorway_link") or tags.get("motorroad") == "yes"
    is_apart = any(is_set(tags.get(key, "")) for key in ("bridge", "tunnel"))
    return not (is_fast or is_apart or only_carries(tags))


def is_set(word: str) -> bool:
    """Say whether the value of `bridge` or `tunnel` takes a way off the ground."""
    return word not in _ON_THE_GROUND


def way_direction(tags: Tags, ways: str, edition: int) -> int:
    """Return 1 if a way leads only in the order of its nodes, −1 if only against it, or else 0."""
    if edition >= 4 and not tags.keys().isdisjoint(HEADED_KEYS):
        forward, backward = _open_headings(tags, "drive" if ways == "all" else ways)
        if forward or backward:
            return forward - backward
    return _one_way(tags, ways)


def _open_headings(tags: Tags, ways: str) -> list[bool]:
    """Say whether the traveller may go forward, and backward. A tag for one heading comes first."""
    general, found = {key: tags[key] for key in tags.keys() - HEADED_KEYS}, []
    for heading, against in zip(_HEADINGS, (-1, 1), strict=True):
        suffix = f":{heading}"
        own = {key.removesuffix(suffix): tags[key] for key in tags if key.endswith(suffix)}
        is_exempt = ways == "emergency" and own.get("emergency") in _OPEN
        may_enter = is_exempt or _one_way(tags, ways) != against
        found.append(may_enter and is_street(general | own, ways, 3))
    return found


def _one_way(tags: Tags, ways: str) -> int:
    if ways == "walk":
        stated = tags.get("oneway:foot", "no")
    else:
        keys = ("oneway:emergency", *_ONE_WAY_KEYS) if ways == "emergency" else _ONE_WAY_KEYS
        stated = _access(tags, *keys, default="yes" if implies_one_way(tags) else "no")
    return {"yes": 1, "true": 1, "1": 1, "-1": -1, "reverse": -1}.get(stated.strip().lower(), 0)


def implies_one_way(tags: Tags) -> bool:
    """Say whether a way is one-way unless it says otherwise."""
    return tags.get("junction") in ("roundabout", "circular") or tags.get("highway") == "motorway"


def stops(barrier: Tags, ways: str) -> bool:
    """Say whether a node with these tags stops the traveller. Its own access tags come first."""
    kind = barrier.get("barrier", "no")
    if ways == "all" or kind == "no":
        return False
    opens = barrier.get("bollard") in ("removable", "foldable", "rising")
    if ways == "emergency" and (_for_emergencies(barrier) or opens):
        return barrier.get("emergency") == "no"
    if _access(barrier, *(("foot", "access") if ways == "walk" else _CAR_KEYS), default=""):
        return not (_open_to_walkers if ways == "walk" else _open_to_cars)(barrier)
    return kind in (_WALLS if ways == "walk" else _STOP_CARS) or barrier.get("locked") == "yes"


def _open_to_cars(tags: Tags) -> bool:
    users = _access(tags, *_CAR_KEYS)
    return not users or not set(re.findall(r"\w+", users.lower())) - _RESERVED <= _CLOSED


def _open_to_walkers(tags: Tags) -> bool:
    return _access(tags, "foot", "access") not in _CLOSED


def _for_emergencies(tags: Tags) -> bool:
    if "emergency" in tags:
        return tags["emergency"] in (*_OPEN, "destination", "official")
    return "emergency" in _access(tags, *_CAR_KEYS) or tags.get("service") == "emergency_access"


def _access(tags: Tags, *keys: str, default: str = "yes") -> str:
    """Return the first of these tags that the way has."""
    return next((tags[key] for key in keys if key in tags), default)
