"""Plans side by side, measured on one problem."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from html import escape
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from cflg.errors import InputError, log, printable, suggests_keywords
from cflg.io.made_with import as_typed
from cflg.io.outputs.text_tables import as_html, as_text
from cflg.io.places.point_files import split_layer
from cflg.io.places.problems import given_facilities, with_selections
from cflg.io.places.selection import stacked
from cflg.io.solution import Solution, dumps, from_record
from cflg.network import Network
from cflg.points import Facilities, Points, locate
from cflg.problem import Problem, require_network
from cflg.questions.keywords import Direction, Options, Places, Values, Weights, question
from cflg.questions.stated import differences, restated
from cflg.questions.verify import judge
from cflg.report.asking import parse_bands, read_zones
from cflg.report.captions import gain_text, notes_of, plain_note
from cflg.report.comparison import SideBySide
from cflg.report.files import write_comparison
from cflg.report.gains import pairing
from cflg.report.study import Study
from cflg.reportable import Bands, Reportable, Zones, is_partial
from cflg.rules import numbered

_LISTED = 10


class Comparison:
    """Plans that the checker has measured on one problem. Each table is a list of dictionaries.

    Attributes:
        plans: For each `plan`: the `count` of new facilities, the `existing` ones that stay and
            those `closed`; `cost`; `covered`, `total`, `share` and `second_share`; `mean_distance`,
            `worst_distance` and `unconnected`, as for zones; and whether it `keeps_rules`.
        zones: For each `plan`, the rows of `Result.zones`.
        bands: For each `plan`, the rows of `Result.bands`.
        gains: For two plans, the weight that the second has `gained` and `lost` from its cover, and
            of the rest, what is `nearer`, `farther` and the `same`. The first row is for all the
            demand, and the others for each `zone`.
        notes: How the plans' stored problems differ, and what was left out or assumed.
    """

    def __init__(self, plans: SideBySide) -> None:
        self._plans = plans

    @property
    def plans(self) -> list[dict[str, Any]]:
        return self._plans.rows["plans"]

    @property
    def zones(self) -> list[dict[str, Any]]:
        return self._plans.rows["zones"]

    @property
    def bands(self) -> list[dict[str, Any]]:
        return self._plans.rows["bands"]

    @property
    def gains(self) -> list[dict[str, Any]]:
        return self._plans.rows["gains"]

    @property
    def notes(self) -> tuple[str, ...]:
        return self._plans.notes

    def summary(self) -> str:
        """Return the notes, the tables, and what they come to."""
        blocks = ["\n".join(self.notes), *map(as_text, self._plans.texts(_LISTED)), self._verdict()]
        return printable("\n\n".join(filter(None, blocks)))

    @suggests_keywords
    def write(
        self, path: str | os.PathLike[str], *, allocation: bool = False, title: str | None = None
    ) -> None:
        """Write the table of `plans` as .csv, or all the tables as .json, .xlsx or .gpkg.

        Args:
            path: The file. A workbook opens on a summary, and a GeoPackage maps who gains.
            allocation: Write each row of the demand with its distance in every plan instead, in any
                format of tables. A workbook or a GeoPackage gets it beside the others.
            title: The heading of a workbook's summary.
        """
        write_comparison(self._plans, path, allocation, title)

    @suggests_keywords
    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        ax: Any = None,
        title: str | None = None,
    ) -> Any:
        """Draw who gains and who loses between two plans, in the ways of `Result.plot`."""
        from cflg.plot import show
        from cflg.plot.gain_scene import GainScene

        require_two(len(self.plans))
        return show(GainScene(self._plans, title), path, ax)

    def _verdict(self) -> str:
        return "\n".join(f"{line}." for line in gain_text(self._plans) if line)

    def _repr_html_(self) -> str:
        tables = (f"<h4>{escape(t.title)}</h4>{as_html(t)}" for t in self._plans.texts(_LISTED))
        lines = (f"<p>{escape(line)}</p>" for line in (*self.notes, self._verdict()))
        return "".join([*tables, *lines])

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(self._plans.studies)}>"


@question()
def compare(
    network: Network,
    plans: Iterable[Places] | Mapping[str, Places],
    delta: float | str | None = None,
    *,
    by: Zones | None = None,
    bands: Bands | None = None,
    demand: Places | None = None,
    sites: Places | None = None,
    existing: Places | None = None,
    exclude: Places | None = None,
    weights: Weights | None = None,
    costs: Values | None = None,
    delta_by: Values | None = None,
    backup: float | str | None = None,
    capacity: Values | None = None,
    delay: Values | None = None,
    access: bool | None = None,
    access_speed: float | str | None = None,
    apart: float | str | None = None,
    direction: Direction | None = None,
    skip_unreachable: bool = False,
    max_snap: float | str | None = None,
) -> Comparison:
    """Measure two plans or more on one problem, side by side.

    The problem is that of the first result or solution file that has existing facilities, or else
    of the first of any, but for the keywords that are given. They are those of `cflg.verify`. A
    warning says where the plans' own problems differ.

    Args:
        network: The network that they stand on.
        plans: Results, solution files, tables or lists of places, or a dictionary of those by name.
            Points that include none of the existing facilities are added to those. Points that
            include some are the whole layout, so the others count as closed.
        delta: The radius, as for `cflg.solve`.
        by: Zones, as for `Result.zones`.
        bands: Distances, as for `Result.bands`.

    Raises:
        InputError: There are fewer than two plans, or an argument cannot be used.

    Example:
        >>> road = cflg.Network.from_edges([("a", "b", 10)])
        >>> both = cflg.compare(road, {"west": ["a"], "middle": [(0, 5.0)]}, 3)
        >>> [plan["share"] for plan in both.plans]
        [0.3, 0.6]
        >>> both.gains[0]["gained"], both.gains[0]["lost"]
        (5.0, 2.0)
    """
    options = dict(locals())
    require_network(network)
    return Comparison(side_by_side(network, named(plans), delta, options))


def require_two(count: int) -> None:
    if count != 2:
        raise InputError(f"a map of who gains and who loses takes two plans, not {count}")


def named(plans: Any) -> dict[str, Any]:
    """Return plans by their own names, by those of their files, or else by letter."""
    if isinstance(plans, str) or not isinstance(plans, Iterable) or hasattr(plans, "columns"):
        raise InputError(f"plans: expected a list or a dictionary, not {type(plans).__name__}")
    listed = list(plans.values() if isinstance(plans, Mapping) else plans)
    if len(listed) < 2:
        raise InputError(f"there must be two plans or more to compare, not {len(listed)}")
    letters = [chr(ord("A") + n) if n < 26 else str(n + 1) for n in range(len(listed))]
    paths = [str(plan) if isinstance(plan, str | os.PathLike) else "" for plan in listed]
    stems = [Path(split_layer(path)[0]).stem for path in paths]
    for names in [list(plans) if isinstance(plans, Mapping) else [], stems, paths]:
        names = [str(name) or letter for name, letter in zip(names, letters, strict=False)]
        if len(set(names)) == len(listed):
            return dict(zip(names, listed, strict=True))
    return dict(zip(letters, listed, strict=True))


def side_by_side(
    network: Network, plans: Mapping[str, Any], delta: float | str | None, options: Options
) -> SideBySide:
    """Put each plan on the one problem, and let the checker measure it."""
    given = {name: value for name, value in options.items() if value is not None}
    solutions = {name: _solution(network, plan, name, delta, given) for name, plan in plans.items()}
    source = max(solutions, key=lambda name: _authority(solutions[name]))
    common, notes = _reopened(solutions[source]), []
    for name, solution in solutions.items():
        nouns = differences(network, _reopened(solution), common) if solution.figures else []
        if nouns := [noun for noun in nouns if solution.is_plan or "existing" not in noun]:
            note = f"{name} and {source} were made for problems that differ in {', '.join(nouns)}"
            log.warning("%s; both are measured on that of %s", note, source)
            notes.append(f"{note}; both are measured on that of {source}.")

    def posed(own: Solution) -> tuple[Problem, Solution]:
        """Let the rules take values from a plan's own rows."""
        plan = replace(common, facilities=own.facilities, columns=own.columns, notes=own.notes)
        return restated(network, with_selections(plan, source), source, delta, given)

    # An existing facility that a plan repeats would be counted as that plan's.
    standing = posed(Solution(Points.none()) if "existing" in given else common)[0]
    zones, limits = read_zones(standing, given.get("by")), parse_bands(standing, given.get("bands"))
    files = ", ".join(dict.fromkeys(map(as_typed, plans.values())))
    studies = {}
    for name, solution in solutions.items():
        own, closed = _layout(standing, solution, "existing" in given)
        problem, plan = posed(own)
        problem = problem.closing(pairing(problem.network, closed, problem.existing))
        problem = replace(problem, inputs={"facilities": files, **problem.inputs})
        own = replace(own, notes=plan.notes)
        if is_partial(common.figures):  # Then demand that lacks backup or capacity is just missed.
            asked = {"covered": 0, "required_share": 0, "count": len(own.facilities)}
            own = replace(own, figures=asked)
        subject = judge(problem, own, 0)._subject()
        studies[name] = Study(subject, zones, limits)
    each = {name: [*notes_of(study), *study.subject.faults] for name, study in studies.items()}
    for name, own_notes in each.items():
        notes += [n if all(n in o for o in each.values()) else f"In {name}: {n}" for n in own_notes]
    notes += map(plain_note, common.remarks)
    return SideBySide(studies, tuple(dict.fromkeys(notes)))


def _solution(network: Network, plan: Any, name: str, delta: Any, given: Options) -> Solution:
    """Read a plan. A result brings its problem, as its solution file would."""
    if isinstance(plan, Reportable):
        return from_record(json.loads(dumps(plan)), network, name)
    return given_facilities(network, plan, delta, given.get("max_snap"))


def _authority(solution: Solution) -> tuple[bool, ...]:
    """Rank a plan by how much of a problem it states."""
    has_existing = bool(solution.stated.keys() & {"existing", "closed"})
    return bool(solution.figures), has_existing, solution.delta is not None


def _reopened(solution: Solution) -> Solution:
    """Return a solution whose problem is as it was before any facility closed or was pinned."""
    stated = dict(solution.stated)
    if rules := stated.get("rules"):  # What one plan had to keep is no measure of another.
        stated["rules"] = replace(rules, pins=None, revised=None, changes=None)
    if (closed := stated.pop("closed", None)) is not None:
        existing = stated.get("existing", Points.none())
        own = stated.get("existing_columns", {}), len(existing)
        stated["existing_columns"] = stacked([own, (stated.pop("closed_columns", {}), len(closed))])
        stated["existing"] = Points.join(existing, closed)
    return replace(solution, stated=stated)


def _layout(standing: Problem, plan: Solution, adds: bool) -> tuple[Solution, Points]:
    """Return what a plan adds to a problem's existing facilities, and those that it lacks.

    Points that name none of them lack none. A stored plan does, unless the user `adds` it to them.
    """
    network, old = standing.network, plan.stated.get("existing", Points.none())
    points = locate(network, Facilities(plan.network or network, Points.join(plan.facilities, old)))
    may_exist = np.arange(len(points)) >= len(plan.facilities) * plan.is_plan
    partner = np.full(len(points), -1)
    partner[may_exist] = pairing(network, points[may_exist], standing.existing)
    closed = np.setdiff1d(np.arange(len(standing.existing)), partner)
    if (partner < 0).all() and (adds or not plan.figures):
        listed = Facilities(plan.network or network, plan.stated.get("closed", Points.none()))
        shut = pairing(network, locate(network, listed), standing.existing)
        closed = shut[shut >= 0]
    theirs = plan.stated.get("existing_columns", {}), len(old)
    own, added = stacked([(plan.columns, len(plan.facilities)), theirs]), partner < 0
    columns = {key: list(compress(cells, added)) for key, cells in own.items()}
    new = Solution(points[added], notes=plan.notes, columns=columns, is_plan=plan.is_plan)
    return new, numbered(network, standing.existing)[closed]
