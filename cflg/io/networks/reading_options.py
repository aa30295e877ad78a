"""The options of a reading, and the record of them that a solution file keeps."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, get_args

from cflg.errors import InputError, option
from cflg.io.geometry.crs import parse_crs
from cflg.io.networks.ways import WAYS
from cflg.network import SitesIn
from cflg.problem import DIRECTIONS

EDITION = 4
"""The edition of the reader, by which a stored plan reads its streets again."""

SITES_IN = get_args(SitesIn)

_KEYS = {"edition": "rules"}
"""The keys of a record that differ from the names of the fields."""

_KINDS: dict[str, tuple[type, ...]] = {
    **dict.fromkeys(("snap", "cutoff"), (str, int, float)),
    **dict.fromkeys(("length", "from_column", "to_column", "one_way", "layer", "crs"), (str, int)),
}


@dataclass(frozen=True)
class Reading:
    """The keywords of `cflg.read`, and the edition of the reader to read with."""

    length: str | None = None
    unit: str | None = None
    from_column: str | None = None
    to_column: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    layer: str | None = None
    crs: Any = None
    ways: str | None = None
    snap: float | str | None = None
    join_crossings: bool = False
    merge_twins: bool = False
    one_way: str | None = None
    speed: str | None = None
    largest_component: bool = False
    direction: str | None = None
    keep: str | None = None
    matrix: bool = False
    sites_in: str | None = None
    cutoff: float | str | None = None
    edition: int = EDITION

    def __post_init__(self) -> None:
        if self.direction not in (None, *DIRECTIONS):
            known = ", ".join(DIRECTIONS)
            raise InputError(f'direction "{self.direction}" is unknown; choose from {known}')
        if self.ways not in (None, *WAYS):
            raise InputError(f'ways "{self.ways}" is unknown; choose from {", ".join(WAYS)}')
        if self.sites_in not in (None, *SITES_IN):
            known = ", ".join(SITES_IN)
            raise InputError(f"{option('sites_in', self.sites_in)} is unknown; choose from {known}")
        for name in ("sites_in", "cutoff"):
            if getattr(self, name) is not None and not self.matrix:
                raise InputError(
                    f"{option(name)} is for a matrix; also give {option('matrix', True)}"
                )
        if not isinstance(self.keep, str | None):
            raise InputError(f"{option('keep')} takes a filter such as highway=primary,secondary")
        if self.direction == "ignore" or not self.largest_component:
            object.__setattr__(self, "direction", None)

    @classmethod
    def from_record(cls, record: Mapping[str, Any], source: str) -> Reading:
        """Return the reading that `record` describes, which may come from an edited file."""
        defaults = {_KEYS.get(name, name): value for name, value in vars(cls()).items()}
        for name, value in record.items():
            if name not in defaults or (name == "rules" and value not in range(1, EDITION + 1)):
                raise InputError(
                    f"{source} was read with {name} = {value!r:.60}, which this release of cflg "
                    "does not know; use the release that wrote the solution"
                )
            kinds = _KINDS.get(name, (str,)) if defaults[name] is None else (type(defaults[name]),)
            if type(value) not in kinds:
                raise InputError(f"{source} cannot have been read with {name} = {value!r:.60}")
        return cls(**{"edition" if key == "rules" else key: record[key] for key in record})

    @property
    def is_first_edition(self) -> bool:
        """Whether to read as release 0.1 did, whose solution files name its edges."""
        return self.edition == 1

    @property
    def reads_tags(self) -> bool:
        """Whether classes, levels, ids and barriers count in every format, as since release 0.3."""
        return self.edition >= 3

    @property
    def implies_driving(self) -> bool:
        """Whether only the speeds say who travels. Speed limits are for drivers."""
        by_limits = str(self.speed).strip().lower() in ("auto", "speed_limits")
        return by_limits and self.edition >= 4 and not (self.ways or self.keep)

    def record(self) -> dict[str, Any]:
        """Return the edition and the options that were given, as JSON can hold them."""
        record: dict[str, Any] = {}
        for field in fields(self):
            value = getattr(self, field.name)
            if field.default is False:
                value = True if value else None
            elif field.name == "snap" and isinstance(value, Real):
                value = float(value)
            elif value is not None and type(value) not in (str, int):
                value = parse_crs(value, "crs").to_wkt() if field.name == "crs" else str(value)
            if value is not None:
                record[_KEYS.get(field.name, field.name)] = value
        return record
