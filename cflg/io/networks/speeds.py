"""From distances to minutes of travel."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from cflg.arrays import Floats, Ints
from cflg.errors import InputError, option
from cflg.io.attributes import find_attribute
from cflg.io.networks.edits import noted
from cflg.io.networks.reading_options import Reading
from cflg.io.networks.tags import StreetTags, coded, words_of
from cflg.io.networks.ways import KM_PER_HOUR, WALKING, is_ferry
from cflg.io.text.delimited import column_key
from cflg.network import Network
from cflg.units import METRES

OTHER_CLASS = 20.0
"""Like every speed here, in km/h."""

_FASTEST = 500
"""A greater number, such as 999, is a code for "unknown"."""

_MPH = METRES["mi"] / 1000
_UNITS = {
    **dict.fromkeys(("km/h", "kmh", "kph", "kmph", "km/hr"), 1.0),
    **{"mph": _MPH, "mi/h": _MPH, "m/s": 3.6, "ft/s": 3.6 * METRES["ft"], "knots": 1.852},
}
_ZONES = {
    **{"walk": WALKING, "living_street": 10, "bicycle_road": 30, "urban": 50, "rural": 80},
    **{"nsl_restricted": 30 * _MPH, "nsl_single": 60 * _MPH, "nsl_dual": 70 * _MPH},
}
_IN_MILES = {
    r"\bgb-wls:(nsl_restricted|urban)": "20 mph",
    r"\b(gb|uk)(-\w+)?:urban": "30 mph",
    r"\b(gb|uk)(-\w+)?:rural": "60 mph",
    r"\b(gb|uk)(-\w+)?:motorway": "70 mph",
    r"\b(?:gb|uk|us|im|je|gg)(?:-\w+)?:(?:zone:?)?(\d+)\b(?!\.|\s*[km])": r"\1 mph",
}
_SPEED = re.compile(rf"(\d+(?:[.,]\d+)?|\.\d+)\s*({'|'.join(_UNITS)})?")
_BARE = re.compile(r"(?:[a-z-]{2,6}:)?(?:zone:?)?(\d+(?:[.,]\d+)?|\.\d+)(?:\s*[-/]\s*\d+)?")


def timed(network: Network, tags: StreetTags, reading: Reading, copies: Ints) -> Network:
    """Turn lengths into minutes, and note what was assumed. `copies` count for no length."""
    if network.unit not in METRES:
        unknown = f"of no known unit; name it with {option('unit')}"
        raise InputError(
            f"{network.source}: {option('speed')} needs lengths in {', '.join(METRES)}, and these "
            + (f"are in {network.unit}" if network.unit else f"are {unknown}")
        )
    metres = network.lengths * METRES[network.unit]
    weight = metres.copy()
    weight[copies] = 0

    def share(edges: Any) -> str:
        return f"{weight[edges].sum() / (weight.sum() or 1):.1%} of the length"

    speeds, basis = _speeds(network, tags, reading, share)
    if (ferry := tags.each(is_ferry)).any():
        speeds = np.where(ferry, _ferry_speeds(network, metres), speeds)
        basis += f"; a ferry takes its duration, or else goes at {OTHER_CLASS:g} km/h, with no wait"
    network = replace(network, lengths=metres / speeds * (60 / 1000), unit="min")
    return noted(network, f"travel times assume {basis}")


def _speeds(
    network: Network, tags: StreetTags, reading: Reading, share: Callable[[Any], str]
) -> tuple[Any, str]:
    """Return the speed of each edge or of all, and where it comes from."""
    given, columns = str(reading.speed).strip(), network.attributes
    parse = {3: _in_any_country, 4: parse_speed}.get(reading.edition, _any_number)
    is_cut = given == "speed_limits" and _column(network, "maxspeed") is not None  # Overture's.
    if given.lower() == "auto" or (is_cut and reading.reads_tags):
        if reading.ways == "walk":
            return WALKING, f"a walking pace of {WALKING:g} km/h everywhere"
        stated, basis = _limits(network, parse, reading), "the speed limit (maxspeed)"
    elif given not in columns and re.match(r"[-+.\d]", given):
        match = _SPEED.fullmatch(given.lower())
        if not (match and match[2] and math.isfinite(speed := _any_number(given.lower()))):
            raise InputError(
                f'speed "{given}" must be a positive number with a unit, such as 30km/h, 20mph or '
                '1.4m/s, or an attribute, or "auto"'
            )
        return speed, f"{speed:.4g} km/h everywhere"
    else:
        name = find_attribute(columns, given, network.source)
        unit = "mph" if "mph" in name.lower() and "kmph" not in name.lower() else "km/h"
        stated = _parsed(columns[name], lambda word: parse(word, unit))
        basis = f'the speed in "{name}" ({unit} unless it says otherwise)'
    missing = np.isnan(stated)
    if not missing.any():
        return stated, f"{basis} everywhere"
    usual, rest = _class_speeds(network, tags), "a usual speed for the road's class"
    if usual is None and missing.all():
        raise InputError(
            f"{network.source}: {option('speed', given)} finds no speed above 0, and no road "
            "class to go by; name an attribute that holds speeds, or a speed such as 30km/h"
        )
    if usual is None:
        usual = np.nanmin(stated)
        rest = f"the lowest of those, {usual:.4g} km/h,"
    if missing.all():
        return usual, f"{rest} everywhere, since there is no value for {basis}"
    basis = f"{basis} on {share(~missing)}, and {rest} on {share(missing)}"
    return np.where(missing, usual, stated), basis


def parse_speed(text: str, unit: str = "km/h") -> float:
    """Return the lowest speed in a value such as "30 mph", "50;70" or "de:urban", or else NaN.

    A number is a speed if it stands alone or has a unit. A limit with a condition does not count.
    A zone of a country that signs in miles, such as "gb:zone20", is in miles an hour.
    """
    for zone, speed in _IN_MILES.items():
        text = re.sub(zone, speed, text)
    return _in_any_country(text, unit)


def _in_any_country(text: str, unit: str = "km/h") -> float:
    """Read a speed without regard to its country, as release 0.3 did."""
    if "{" in text:  # A nested value, in which only a number beside its unit is a speed.
        text = re.sub(r"min_speed\W+\{[^}]*\}", "", text)
        pairs = re.findall(r"""value\W+([\d.]+)["',\s]+unit\W+([a-z/]+)""", text)
        pairs += [own[::-1] for own in re.findall(r"unit\W+([a-z/]+)\W+value\W+([\d.]+)", text)]
        text = ";".join(map(" ".join, pairs))
    text = re.sub(r"\([^)]*\)", "", text.replace("m.p.h.", "mph"))
    parts = re.split(r"[;|]|, " + ("|," if text.startswith("[") else ""), text)
    kept = []
    for part in (part.strip("[]'\" ") for part in parts if "@" not in part):
        kept += [zone for zone in _ZONES if zone in part]
        if bare := _BARE.fullmatch(part):
            kept.append(bare[1])
        elif not part.startswith("-"):
            kept += [number + own for number, own in _SPEED.findall(part) if own]
    speed = _any_number(";".join(kept), unit)
    return speed if speed <= _FASTEST else math.nan


def _any_number(text: str, unit: str = "km/h") -> float:
    """Return the lowest of all the numbers and zones in a text, as release 0.2 read a speed."""
    speeds = [speed for zone, speed in _ZONES.items() if zone in text]
    if not text.startswith("-"):
        found = _SPEED.findall(text)
        usual = next((own for _, own in found if own), unit)
        speeds += [float(n.replace(",", ".")) * _UNITS[own or usual] for n, own in found]
    return min((speed for speed in speeds if 0 < speed < math.inf), default=math.nan)


def _parsed(values: Any, parse: Callable[[str], float]) -> Floats:
    words, row = coded(values)
    return np.array(list(map(parse, words)))[row]


def _limits(network: Network, parse: Callable[[str], float], reading: Reading) -> Floats:
    """Return the lower speed limit of the directions in which each edge is open."""
    names = (f"maxspeed{end}" for end in ("", ":forward", ":backward"))
    general, forward, backward = (
        np.full(network.edge_count, math.nan) if values is None else _parsed(values, parse)
        for values in (_column(network, name, loosely=reading.reads_tags) for name in names)
    )
    forward, backward = (np.where(np.isnan(own), general, own) for own in (forward, backward))
    sign = 0 if network.one_way is None else network.one_way
    return np.fmin(np.where(sign < 0, math.nan, forward), np.where(sign > 0, math.nan, backward))


def _class_speeds(network: Network, tags: StreetTags) -> Any:
    """Return a usual speed for each edge's class, or None if there are no classes."""
    if tags.column is not None:
        return tags.each(lambda way: KM_PER_HOUR.get(way.get("highway", ""), OTHER_CLASS), float)

    def slowest(text: str) -> float:
        kinds = re.findall(r"\w+", text.replace("platform", "other"))
        return min((KM_PER_HOUR.get(kind, OTHER_CLASS) for kind in kinds), default=OTHER_CLASS)

    classes = _column(network, "highway", "fclass")
    return None if classes is None else _parsed(classes, slowest)


def _ferry_speeds(network: Network, metres: Floats) -> Floats:
    """Return the speed at which each edge's whole route takes its `duration`."""
    durations = _column(network, "duration")
    if durations is None:
        return np.full(len(metres), OTHER_CLASS)
    hours = np.array(list(map(_hours, words_of(durations))))
    route = np.arange(len(metres)) if network.features is None else network.features.row
    speeds = np.bincount(route, metres)[route] / 1000 / hours
    return np.where(speeds > 0, speeds, OTHER_CLASS)


def _hours(duration: str) -> float:
    """Read minutes, hh:mm, hh:mm:ss or a form such as PT1H30M, or else return NaN."""
    number = r"(\d{1,5})"
    forms = (rf"(){number}()", rf"{number}:{number}(?::{number})?")
    for form in (*forms, rf"pt(?:{number}h)?(?:{number}m)?(?:{number}s)?"):
        if match := re.fullmatch(form, duration):
            return sum(int(part or 0) / 60**n for n, part in enumerate(match.groups())) or math.nan
    return math.nan


def _column(network: Network, *names: str, loosely: bool = False) -> Any:
    key = column_key if loosely else str.lower
    columns = {key(name): values for name, values in network.attributes.items()}
    return next((columns[key(name)] for name in names if key(name) in columns), None)
