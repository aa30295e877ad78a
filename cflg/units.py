"""Radii and distances as users type them, with their units."""

import math
import re

import numpy as np

from cflg.arrays import Floats
from cflg.errors import InputError, option
from cflg.network import Network, edge_use, with_loops

NAMED_RADII = {"small": 1.0, "large": 2.0}
"""The paper's radii, as multiples of the mean edge length."""

METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "mi": 1609.344}
SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0}

_WITH_UNIT = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([a-z]+)")


def typed_unit(delta: object) -> str | None:
    """Return the unit of a radius such as "1mi", or None if it has none."""
    match = _WITH_UNIT.fullmatch(delta.strip().lower()) if isinstance(delta, str) else None
    return match[2] if match and match[2] in METRES | SECONDS else None


def parse_delta(delta: float | str, network: Network) -> float:
    """Return a radius in the network's unit, from a number, `small`, `large` or text like 400m."""
    value = _parse_text(delta, network) if isinstance(delta, str) else delta
    try:
        value = float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f'delta "{delta}" is not understood; give a number, small or large, '
            f"or a distance in {', '.join(METRES)}, or a time in {', '.join(SECONDS)}, such as 400m"
        ) from None
    if not (math.isfinite(value) and value > 0):
        raise InputError(f'delta "{delta}" must be a positive, finite number')
    return value


def _parse_text(delta: str, network: Network) -> float | str:
    text = delta.strip().lower()
    if text in NAMED_RADII:
        if not network.total_length:
            raise InputError(
                f'delta "{delta}" follows the mean edge length, but no edge of '
                f"{network.source} has any length; give a number"
            )
        return NAMED_RADII[text] * float(network.lengths.mean())
    match = _WITH_UNIT.fullmatch(text)
    if not match or match[2] not in METRES | SECONDS:
        return text
    units = METRES if match[2] in METRES else SECONDS
    if network.unit in units:
        return float(match[1]) * units[match[2]] / units[network.unit]
    if network.unit in METRES:
        raise InputError(
            f'delta "{delta}" is a time, but the lengths of {network.source} are distances; give '
            f"a speed with {option('speed')}, or a column of times with {option('length')} and "
            + option("unit")
        )
    if network.unit in SECONDS:
        raise InputError(
            f'delta "{delta}" is a distance, but the lengths of {network.source} are times; '
            "give a time, such as 4min"
        )
    raise InputError(
        f'delta "{delta}" has a unit, but the lengths of {network.source} have no known one; '
        f"give a bare number in the unit of those lengths, or name that unit with {option('unit')}"
    )


def metres_per_unit(network: Network) -> Floats | None:
    """Return by edge the metres in one unit of a network of times, or None if nothing tells."""
    times, metres = with_loops(network)[1], edge_use(network).extent
    if np.array_equal(times, metres):
        if network.geography is None or network.geography.crs is None:
            return None
        metres = network.geography.lengths
    return np.divide(metres, times, where=times > 0, out=np.zeros(len(times)))


def parse_metres(distance: float | str, what: str) -> float:
    """Return a distance on the ground, from a number of metres or text like 2ft."""
    number, unit = re.findall(
        rf"^(.*?)\s*({'|'.join(METRES)})?$", str(distance).strip().lower(), re.S
    )[0]
    try:
        metres = float(number) * METRES[unit or "m"]
    except ValueError:
        metres = math.nan
    if not 0 <= metres < math.inf:
        raise InputError(f'{what} "{distance}" must be a distance of 0 or more, such as 0.5m')
    return metres
