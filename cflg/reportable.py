"""What answers offer: a summary, and tables, files and maps.

The writers are imported on use, since they import this module.
"""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any, TypeAlias

from cflg.errors import printable, suggests_keywords
from cflg.points import Facilities, Facility, Points
from cflg.problem import Columns, Problem

if TYPE_CHECKING:
    from cflg.report.study import Study

Zones: TypeAlias = str | os.PathLike[str] | Iterable[Any]
"""A file or a GeoDataFrame of polygons, or the name of a column."""

Bands: TypeAlias = str | float | Iterable[float | str]
"""Distances or times, as a list or as text with commas."""


@dataclass(frozen=True, eq=False)
class Subject:
    """New facilities and their problem, as the writers take them.

    Attributes:
        figures: What is claimed of them, under the names of the solution file.
        facts: The other keys of that file: what the checker measured, and how the run went.
        columns: The user's own data on them, if they came from a file.
    """

    problem: Problem
    points: Points
    figures: Mapping[str, Any] = field(default_factory=dict)
    facts: Mapping[str, Any] = field(default_factory=dict)
    columns: Columns = field(default_factory=dict)


class Summarised(ABC):
    """An answer that can be told as notes, a few labelled figures and a verdict."""

    @abstractmethod
    def _rows(self) -> dict[str, str]:
        """Return the figures by their labels."""

    @abstractmethod
    def _remarks(self) -> list[str]:
        """Return the verdict."""

    def _asides(self) -> list[str]:
        """Return the notes."""
        return []

    def summary(self) -> str:
        """Return any notes, and then what was found and whether it could be bettered."""
        table = [f"{name:<16} {value}" for name, value in self._rows().items()]
        blocks = self._asides(), table, [line for line in self._remarks() if line]
        return printable("\n\n".join("\n".join(lines) for lines in blocks if lines))

    def _repr_html_(self) -> str:
        rows = "".join(
            f'<tr><th style="text-align:left">{escape(name)}</th>'
            f'<td style="text-align:left">{escape(value)}</td></tr>'
            for name, value in self._rows().items()
        )
        notes, verdict = (
            "".join(f"<p>{escape(line)}</p>" for line in lines if line)
            for lines in (self._asides(), self._remarks())
        )
        return f"{notes}<table>{rows}</table>{verdict}"


class Reportable(ABC):
    """Facilities that can be tabulated, written and drawn."""

    @abstractmethod
    def _subject(self) -> Subject:
        """Return the facilities with their problem."""

    def _study(
        self, by: Zones | None = None, bands: Bands | None = None, title: str | None = None
    ) -> Study:
        from cflg.questions.study import study_of

        return study_of(self._subject(), by, bands, title)

    @property
    def closed(self) -> list[Facility]:
        """The existing facilities that this plan closes."""
        problem = self._subject().problem
        return list(Facilities(problem.network, problem.closed))

    @cached_property
    def share_before(self) -> float | None:
        """The share that the existing facilities cover before any change, or None without any."""
        return self._study().share_before

    def zones(self, by: Zones) -> list[dict[str, Any]]:
        """Return the coverage of each zone. Demand that is in none has the last row.

        Args:
            by: Polygons, as a file or a GeoDataFrame, or a column of the demand or the streets.

        Returns:
            For each zone: `zone`, the `total` weight of its demand, `share_before`, `share`,
            `mean_distance` and `worst_distance`. The distances leave out the weight `unconnected`,
            which has no route to any facility. A figure that does not exist is None.

        Raises:
            InputError: There is no such file or column, or the file has no polygons.
        """
        return self._study(by=by).zone_rows

    def bands(self, bands: Bands) -> list[dict[str, Any]]:
        """Return how much demand lies within each of several distances of a facility.

        Args:
            bands: The distances, each as for `delta`: a list, or text such as "4min,6min,8min".

        Returns:
            For each distance, nearest first: `within`, `covered`, `share_before` and `share`.

        Example:
            >>> network = cflg.Network.from_edges([("a", "b", 10)])
            >>> [row["share"] for row in cflg.verify(network, ["a"], 5).bands([2, 5])]
            [0.2, 0.5]
        """
        return self._study(bands=bands).band_rows

    @suggests_keywords
    def write(
        self,
        path: str | os.PathLike[str],
        *,
        service_areas: bool = False,
        allocation: bool = False,
        by: Zones | None = None,
        bands: Bands | None = None,
    ) -> None:
        """Write a .json solution file, or the facility table in the format that the ending names.

        Args:
            path: The file. An older one is replaced whole, or else left as it is.
            service_areas: Write each stretch of the network with its nearest facility instead.
            allocation: Write each row of the demand with its two nearest facilities instead.
            by: Add the table of `zones` to a solution file or a workbook.
            bands: Add the table of `bands` to the same.

        Raises:
            InputError: The file cannot be written, or is the network's own.
        """
        from cflg.report.files import table_kind, write

        write(self._study(by, bands), path, table_kind(service_areas, allocation))

    @suggests_keywords
    def to_dataframe(self, *, service_areas: bool = False, allocation: bool = False) -> Any:
        """Return the facility table as a pandas DataFrame: the new, existing and closed ones.

        `service_areas` and `allocation` choose another table, as for `write`.
        """
        from cflg.report.files import layer_of, table_kind

        return layer_of(self._study(), table_kind(service_areas, allocation)).to_dataframe()

    @suggests_keywords
    def to_geodataframe(self, *, service_areas: bool = False, allocation: bool = False) -> Any:
        """Return the same as `to_dataframe` with geometry, in the network's coordinate system."""
        from cflg.report.files import layer_of, table_kind

        return layer_of(self._study(), table_kind(service_areas, allocation)).to_geodataframe()

    @suggests_keywords
    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        ax: Any = None,
        by: Zones | None = None,
        bands: Bands | None = None,
        title: str | None = None,
    ) -> Any:
        """Draw the facilities, what each serves, and what is missed.

        Args:
            path: A .png, .svg or .pdf picture, or an .html page to pan and zoom.
            ax: Matplotlib axes to draw on. With neither this nor a path, new ones are made.
            by: Zones to outline and name, as for `zones`. A page also lists their coverage.
            bands: Colour the demand by these distances, and not by its nearest facility.
            title: The heading, in place of the count of facilities.

        Returns:
            The axes, unless only a file was asked for.
        """
        from cflg.plot import draw_plot, write_plot

        study = self._study(by, bands, title)
        if path is not None:
            write_plot(study, path)
        return draw_plot(study, ax) if path is None or ax is not None else None
