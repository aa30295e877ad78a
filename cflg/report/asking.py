"""The zones and the bands of distance that a report is asked for, as users give them."""

from __future__ import annotations

from collections.abc import Iterable

from cflg.errors import InputError, option
from cflg.problem import Problem, Zoning
from cflg.report.breakdown import Band
from cflg.reportable import Bands, Zones
from cflg.units import parse_delta, typed_unit
from cflg.wording import number_text, shown_unit

MOST_BANDS = 20


def read_zones(problem: Problem, by: Zones | None) -> Zoning | None:
    """Divide a problem's demand among polygons, or by a column."""
    if by is None:
        return None
    from cflg.io.places.zones import zoned_demand

    return zoned_demand(problem, by)


def parse_bands(problem: Problem, bands: Bands | None) -> tuple[Band, ...]:
    """Return the bands, nearest first. In "4,6,8min" the last unit holds for all."""
    if bands is None:
        return ()
    given = bands.split(",") if isinstance(bands, str) else bands
    items = list(given) if isinstance(given, Iterable) else [given]
    if not 0 < len(items) <= MOST_BANDS:
        raise InputError(f"{option('bands')} takes 1 to {MOST_BANDS} distances, not {len(items)}")
    found, typed = {}, None
    for item in reversed(items):
        typed = typed_unit(item) or typed
        text = f"{item}{typed}" if typed and not typed_unit(item) else item
        try:
            within = parse_delta(text, problem.network)
        except InputError as error:
            raise InputError(str(error).replace("delta", "band", 1)) from None
        unit, scale = shown_unit(problem, typed or problem.network.unit)
        found[within] = Band(within, f"{number_text(within * scale)} {unit or ''}".rstrip())
    return tuple(sorted(found.values()))
