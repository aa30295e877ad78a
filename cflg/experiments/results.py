"""results.csv: one row a run. It is read back even after a spreadsheet has saved it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import astuple, dataclass, fields, replace
from pathlib import Path
from typing import Any

from cflg.errors import InputError
from cflg.io.files import atomic_write
from cflg.io.outputs.text_tables import TextTable, as_csv
from cflg.io.text.decoding import decode
from cflg.io.text.delimited import column_key, parse_table
from cflg.io.text.table import Table
from cflg.io.text.unpacking import read_bytes
from cflg.result import COST_GAP, COVERAGE_GAP, relative_gap

RESULTS = "results.csv"

LIMITS = {
    "budget": "Budget",
    "max_cost": "Max cost",
    "required_share": "Share",
    "zone_share": "Zone share",
}
"""The columns that limit a plan, with their headings in a report."""

_COVERAGE = "covered", "share", "upper_bound"


@dataclass(frozen=True, kw_only=True)
class Row:
    """One run. The fields are the columns in docs/reference/batch.md. None is an empty cell."""

    set: str
    instance: str
    radius: str
    delta: float | None = None
    method: str
    solver: str = ""
    status: str = "error"
    count: int | None = None
    lower_bound: float | None = None
    gap: float | None = None
    seconds: float | None = None
    stopped_by: str = ""
    scope: str = ""
    affected: int = 0
    nodes: int | None = None
    edges: int | None = None
    rows: int | None = None
    columns: int | None = None
    binaries: int | None = None
    nonzeros: int | None = None
    time_limit: float | None = None
    work_limit: float | None = None
    threads: int | None = None
    seed: int | None = None
    warm_start: str = ""
    solution: str = ""
    error: str = ""
    direction: str = "ignore"
    gap_limit: float = 0.0
    budget: int | None = None
    covered: float | None = None
    share: float | None = None
    upper_bound: float | None = None
    proof: str = ""
    certified_bound: int | None = None
    cost: float | None = None
    max_cost: float | None = None
    required_share: float | None = None
    zone_share: float | None = None

    @property
    def has_budget(self) -> bool:
        """Whether the run covers the most that it can, so that its bound is an upper one."""
        return self.budget is not None or self.max_cost is not None

    @property
    def limits(self) -> dict[str, float]:
        """The limits that make the run other than a full cover, by their names in a table."""
        given = {heading: getattr(self, name) for name, heading in LIMITS.items()}
        return {heading: value for heading, value in given.items() if value is not None}

    @property
    def objective(self) -> float | None:
        """What the lower bound is a bound on: the cost if there are costs, or else the count."""
        return self.count if self.cost is None else self.cost

    @property
    def is_own(self) -> bool:
        """Whether the method is a user's formulation, so that the bound is only its claim."""
        return ":" in self.method

    @property
    def label(self) -> str:
        """What tells this run from the others, for a message."""
        limits = "".join(f" {name.lower()} {value:.12g}" for name, value in self.limits.items())
        seed = f" seed {self.seed}" if self.seed else ""
        return f"{self.instance} {self.radius} {self.method}{limits}{seed}"

    @property
    def case(self) -> tuple[str, str, str]:
        """What the runs of different methods on one problem have in common."""
        return self.set, self.instance, self.radius

    @property
    def trial(self) -> tuple[str, str, str, int]:
        """The case and the seed, on which one method's run is compared with another's."""
        return *self.case, self.seed or 0


def write_results(rows: Sequence[Row], path: Path) -> None:
    table = TextTable([field.name for field in fields(Row)], [astuple(row) for row in rows])
    with atomic_write(path) as draft:
        draft.write_bytes(as_csv(table).encode(errors="backslashreplace"))


def is_results_header(cells: list[str]) -> bool:
    return len(cells) > 1 and "instance" in map(column_key, cells)


def read_cases(path: Path) -> Table:
    """Read a table that has an `instance` column, however it was saved."""
    records = parse_table(decode(read_bytes(path), str(path)), str(path), 3, is_results_header)
    if records.header is None:
        raise InputError(f'{path}: there is no header with a column "instance"')
    return Table.from_records(records)


def read_results(path: Path) -> list[Row]:
    """Read the columns that reports use. The status and the gap follow from count and bound."""
    table = read_cases(path)
    costs = table.amounts("cost", required=False)
    bounds = table.counts if set(costs) <= {None} else table.amounts
    columns: dict[str, list[Any]] = {
        "cost": costs,
        "lower_bound": bounds("lower_bound"),
        **{name: table.named(name) for name in ("set", "instance", "radius", "method")},
        **{name: table.amounts(name) for name in ("delta", "seconds", "time_limit")},
        **{name: table.counts(name) for name in ("count", "nodes", "affected")},
        "scope": table.named("scope", required=False),
        "seed": table.counts("seed", required=False),
        **{name: table.counts(name, required=False) for name in ("budget", "certified_bound")},
        **{name: table.amounts(name, required=False) for name in _COVERAGE},
        **{name: table.amounts(name, required=False) for name in LIMITS if name != "budget"},
    }
    rows = [
        _checked(dict(zip(columns, cells, strict=True)), table.place(index))
        for index, cells in enumerate(zip(*columns.values(), strict=True))
    ]
    if not rows:
        raise InputError(f"{path}: no run has finished yet")
    return rows


def _checked(cells: dict[str, Any], place: str) -> Row:
    for name in ("instance", "radius", "method"):
        if not cells[name]:
            raise InputError(f"{place}: the {name} is missing; each row must be one run")
    method = cells["method"] if ":" in cells["method"] else cells["method"].lower()
    cells |= {"method": method, "radius": cells["radius"].lower()}
    count, bound = cells["count"], cells["lower_bound"]
    if count is None:
        return replace(Row(**cells), affected=0)
    has_budget = Row(**cells).has_budget
    claims = _COVERAGE if has_budget else ("lower_bound",)
    for name in ("delta", *claims, "seconds", "nodes", "affected"):
        if cells[name] is None:
            raise InputError(f"{place}: this run has a count, but its {name} is missing")
    if has_budget:
        gap = max(0.0, relative_gap(cells["upper_bound"], cells["covered"]))
        return Row(**cells, status="optimal" if gap <= COVERAGE_GAP else "feasible", gap=gap)
    name, tolerance = ("count", 0) if cells["cost"] is None else ("cost", COST_GAP)
    if bound > cells[name]:
        raise InputError(f"{place}: lower_bound {bound} is above the {name} {cells[name]}")
    if not cells["nodes"]:
        raise InputError(f"{place}: nodes is 0, but every network has a node")
    gap = relative_gap(cells[name], bound)
    return Row(**cells, status="optimal" if gap <= tolerance else "feasible", gap=gap)
