"""What a map shows, whether it becomes a picture or a page."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cflg.arrays import Floats, Ints, Mask
from cflg.check.cover import gaps_in
from cflg.check.rules import lacking_backup, short_of_capacity
from cflg.io.geometry.geography import Geography, shares
from cflg.io.outputs.text_tables import TextTable
from cflg.network import with_loops
from cflg.plot import colours
from cflg.plot.embedding import lay_out
from cflg.plot.regions import ZoneLabel, lie_in, outlines, zone_labels
from cflg.points import Points, Stretches
from cflg.problem import DIRECTIONS, TOLERANCE
from cflg.report.areas import Areas, between, curves_of, point_areas, service_areas
from cflg.report.breakdown import Band, Row, ordinal, ring_text
from cflg.report.captions import caption
from cflg.report.study import Study
from cflg.rules import Rules
from cflg.units import METRES
from cflg.wording import ground_unit, length_text

SERVED = "Coloured by nearest facility"
MISSED = "Not covered"
GIVEN_UP = "Skipped: no site reaches it"

_SMALL_GAPS = 0.25
"""Up to this share of the demand, the streets that are not covered are drawn bold."""

_MOST_TO_TELL_APART = 100
_MOST_TO_NAME = 40
_STEPS = 5


class Stroke(NamedTuple):
    """Stretches of one colour, or dots for points of demand, with what they mean.

    Attributes:
        width: That of a line or a dot, in points.
        facility: The nearest to each, if they have its colour.
        sizes: For missed points, each one's width as a multiple of `width`.
    """

    label: str
    colour: str
    width: float
    are_dots: bool
    curves: Geography
    facility: Ints | None = None
    sizes: Floats | None = None


class Scene:
    """A study, ready to draw. All coordinates are in the system of `geography`.

    A map draws `ground`, and then `by_facility` or `by_distance`, and then `marks`.

    Attributes:
        geography: The curves of the edges: the input's own, or a layout.
        line_width: The width of a street in points, which is less the more there are.
        dot_width: The same for a point of demand.
        captions: The words around the map.
        marker_names: What the key calls each kind of marker.
    """

    def __init__(self, study: Study) -> None:
        self.study, self.table, self.problem = study, study.table, study.problem
        self.network = study.problem.network
        self.geography: Geography = self.network.geography or lay_out(self.network)
        self._lines = service_areas(self.problem, self.table.survey)
        dots, away, weight = point_areas(self.problem, self.table.survey)
        drawn = self.has_place(dots.edge)
        self._dots, self._away, self._weight = dots.only(drawn), away[drawn], weight[drawn]
        self.line_width = float(np.clip(60 / math.sqrt(len(self.geography.lengths)), 0.45, 3.2))
        self.dot_width = float(np.clip(150 / math.sqrt(len(self._away) + 1), 1, 6))
        self.captions = caption(study)
        self.marker_names = {r: f"{r.capitalize()} facility" for r in ("new", "existing", "closed")}
        if self.table.changes is not None:
            self.marker_names = {
                "new": "Moved or added",
                "existing": "Existing or kept" if len(self.problem.existing) else "Kept",
                "closed": "Closed or dropped" if len(self.problem.closed) else "Dropped",
            }

    @classmethod
    def of(cls, study: Study) -> Scene:
        """Return the one scene that all the maps of a study share."""
        if "scene" not in vars(study):
            vars(study)["scene"] = cls(study)
        return vars(study)["scene"]

    @cached_property
    def outermost(self) -> Floats:
        """The vertices that the map must show: the streets', and the zones' if they lie close."""
        streets = self.geography.xy
        both = np.vstack([streets, self.borders.xy])
        return both if (np.ptp(both, axis=0) <= 1.25 * np.ptp(streets, axis=0)).all() else streets

    @cached_property
    def extent(self) -> Floats:
        """The width and height of the map, in metres if it has a coordinate system."""
        return np.ptp(self.geography.flat(self.outermost), axis=0)

    @cached_property
    def is_crowded(self) -> bool:
        """Whether new against existing matters more than a colour for each facility."""
        return len(self.table.points) > _MOST_TO_TELL_APART and "existing" in self.markers

    @cached_property
    def markers(self) -> list[str]:
        """Each listed facility's kind of marker: "new", "existing" or "closed"."""
        change = self.table.revision.get("change", self.table.roles)
        kinds = {
            "existing": "existing",
            "kept": "existing",
            "closed": "closed",
            "dropped": "closed",
        }
        pairs = zip(change, self.table.roles, strict=True)
        return [kinds.get(own or role, "new") for own, role in pairs]

    @cached_property
    def tags(self) -> list[str]:
        """What a page's list says of each facility, beside its name."""
        return self.table.tags

    @cached_property
    def free_sites(self) -> Points:
        """The candidate points, unless each is a pin, which its own facility hides."""
        sites, pins = self.problem.site_points, self.problem.rules.pins
        return (
            Points.none()
            if pins is not None and len(sites) <= len(pins)
            else sites[self.has_place(sites.edge)]
        )

    @cached_property
    def fills(self) -> list[str]:
        """The colour of each listed facility's marker."""
        return [colours.PALETTE[index] for index in self.colours.tolist()]

    @cached_property
    def colours(self) -> Ints:
        """Each listed facility's position in `PALETTE`."""
        is_new = np.array(self.markers, dtype=str) == "new"
        if self.is_crowded:
            return np.where(is_new, colours.NEW, colours.OLD)
        return colours.colour_facilities(self.flat(self.table.listed), is_new)

    @cached_property
    def names(self) -> list[str]:
        """What to write beside each facility, if the user named some and they are few."""
        table, prefixes = self.table, self.prefixes
        if len(table.listed) > _MOST_TO_NAME or not (
            any(table.names) or self.study.steps or table.revision
        ):
            return []
        streets = table.streets.get("street", [None] * len(table.listed))
        own = (name or streets[n] or f"no. {n}" for n, name in enumerate(table.names))
        return [": ".join(filter(None, pair)) for pair in zip(prefixes, own, strict=True)]

    @cached_property
    def prefixes(self) -> list[str]:
        """What goes before each facility's name: its step, or its role if that tells it apart."""
        table, steps = self.table, {r["facility"]: ordinal(r["step"]) for r in self.study.steps}
        plain = table.roles if len(table.new) == len(table.listed) else ["existing"]
        roles = ("" if tag in plain[:1] else tag.capitalize() for tag in table.tags)
        return [steps.get(number, role) for number, role in enumerate(roles)]

    @cached_property
    def ground(self) -> list[Stroke]:
        """What lies beneath the demand: sites, and streets that need no cover or were skipped."""
        problem, lines, width = self.problem, self._lines, self.line_width
        if self.network.matrix:
            return []
        edges = Stretches.whole(self.network, np.flatnonzero(problem.site_edges))
        sites, forbidden = Stretches.join(edges, problem.site_parts), problem.excluded.streets
        in_areas = lie_in(problem.excluded.areas, self.place(forbidden.middles))
        # Sites that are all but the forbidden streets need no mark of their own.
        rest = with_loops(self.network)[1].sum() - forbidden.union().weight.sum()
        is_choice = not problem.site_edges.all() and (sites.end - sites.start).sum() < 0.999 * rest
        marked = sites if is_choice else Stretches.none()
        idle, skipped = ~lines.demand & ~lines.skipped, ~lines.demand & lines.skipped
        return [
            *self._stroke("Candidate street", colours.SITE, 3.2 * width, marked),
            *self._stroke("Forbidden street", colours.FORBIDDEN, 2.2 * width, forbidden[~in_areas]),
            *self._stroke("Needs no cover", colours.NO_DEMAND, 0.6 * width, lines.only(idle)),
            *self._stroke(GIVEN_UP, colours.SKIPPED, 0.7 * width, lines.only(skipped)),
        ]

    @cached_property
    def by_facility(self) -> list[Stroke]:
        """The covered demand in the colours of its facilities, and the streets that are missed."""
        strokes = []
        for areas, width in [(self._lines, self.line_width), (self._dots, self.dot_width)]:
            is_served = areas.demand & areas.covered
            shade = np.where(is_served, np.append(self.colours, -1)[areas.facility], -1)
            for index, colour in enumerate(colours.PALETTE):
                own, label = areas.only(shade == index), SERVED
                if self.is_crowded:
                    label = f"Served by {'a new' if index == colours.NEW else 'an existing'} one"
                for stroke in self._stroke(label, colour, width, own, areas is self._dots):
                    strokes.append(stroke._replace(facility=own.facility))
        return strokes + self._missed_streets(self._lines, MISSED)

    @cached_property
    def by_distance(self) -> list[Stroke]:
        """All streets and the covered points by band, and the streets beyond the last one."""
        problem, survey, dots = self.problem, self.table.survey, self._dots
        radius = float(problem.radius_on(problem.needs).max(initial=problem.delta))
        marks = np.linspace(0, radius, _STEPS + 1)[1:].tolist()
        bands = list(self.study.bands)
        bands = bands or [Band(at, length_text(problem, at, digits=3)) for at in marks]
        if bands[-1].within < radius:
            bands.append(Band(radius, length_text(problem, radius)))
        limits = [band.within for band in bands]
        within = sum(limit <= radius * (1 + TOLERANCE) for limit in limits)
        rank = np.where(dots.demand & dots.covered, np.searchsorted(limits[:-1], self._away), -1)
        shades, strokes, points = colours.band_colours(within, len(bands) - within), [], []
        for index, (near, far) in enumerate(pairwise([Band(0, ""), *bands])):
            label = ring_text(bands, index)
            streets, own = between(survey, near.within, far.within), dots.only(rank == index)
            width = self.line_width * (1 if self._lines.demand.any() else 0.7)
            width *= 1 if index < within else 1.5
            strokes += self._stroke(label, shades[index], width, streets)
            points += self._stroke(label, shades[index], self.dot_width, own, True)
        if within == len(bands):
            return strokes + points + self._missed_streets(self._lines, MISSED)
        wider = service_areas(replace(problem, delta=limits[-1], rules=Rules()), survey)
        return strokes + points + self._missed_streets(wider, f"Beyond {bands[-1].label}")

    @cached_property
    def marks(self) -> list[Stroke]:
        """What breaks a rule, and the skipped and missed points. The area of those is weight."""
        dots, width = self._dots, self.dot_width
        strokes = self._stroke(GIVEN_UP, colours.SKIPPED, width, dots.only(dots.skipped), True)
        strokes += [*self._broken_rules(), *self._moves()]
        missed = np.flatnonzero(dots.demand & ~dots.covered)
        if not len(missed):
            return strokes
        missed = missed[np.argsort(-self._weight[missed], kind="stable")]  # The light lie on top.
        weight = self._weight[missed]
        sizes = np.sqrt(weight / (weight.mean() or 1)).clip(0.5, 2.6)
        label = "Missed" if np.ptp(weight) == 0 else "Missed, sized by weight"
        width = float(np.clip(170 / math.sqrt(len(missed)), 1.5 * width, max(8, 1.5 * width)))
        (stroke,) = self._stroke(label, colours.UNCOVERED, width, dots.only(missed), True)
        return [*strokes, stroke._replace(sizes=sizes if weight.any() else 1 + weight)]

    @cached_property
    def borders(self) -> Geography:
        """The outlines of the zones."""
        return outlines(self.study.zones.areas if self.study.zones else (), self.geography)

    @cached_property
    def forbidden(self) -> Geography:
        """The outlines of the areas where no facility may stand."""
        return outlines(self.problem.excluded.areas, self.geography)

    @cached_property
    def zone_labels(self) -> list[ZoneLabel]:
        if self.study.zones is None:
            return []
        gaps = gaps_in(self.problem, *self.table.survey.over(self.problem))
        markers, missed = self.place(self.table.listed), self.place(gaps.middles)
        return zone_labels(self.study.zones.areas, self.zone_rows, self.geography, markers, missed)

    @property
    def zone_rows(self) -> list[Row]:
        return self.study.zone_rows

    def tables(self, most: int) -> list[TextTable]:
        """Return the tables beside a page's map. The missed rows may be many, so they go last."""
        return sorted(self.study.texts(most), key=lambda table: table.title)

    @property
    def scale_units(self) -> dict[str, float]:
        """The small and the large unit of the scale bar, in metres: the user's own kind."""
        is_imperial = ground_unit(self.problem) == "ft"
        return {unit: METRES[unit] for unit in (("ft", "mi") if is_imperial else ("m", "km"))}

    def has_place(self, edges: Ints) -> Mask:
        """Say which edges can be drawn. Some of a matrix's places may have no coordinates."""
        known = self.geography.known
        return np.ones(len(edges), dtype=bool) if known is None else known[edges]

    def place(self, points: Points) -> Floats:
        """Return the coordinates of points on the network."""
        along = shares(self.network, points.edge, points.offset)
        return self.geography.positions(points.edge, along)

    def flat(self, points: Points) -> Floats:
        """Return the same on the plane of a picture."""
        return self.geography.flat(self.place(points))

    def arrows(self) -> tuple[Floats, Floats, Floats]:
        """Return a tail and a head on each one-way street that counts, and its length."""
        edge = np.flatnonzero(self.problem.flow)
        way = DIRECTIONS[self.problem.direction] * self.problem.flow[edge]
        # Past the middle, so that the arrows of a dual carriageway do not meet.
        tail, head = (self.geography.positions(edge, 0.5 + way * past) for past in (0.12, 0.14))
        return tail, head, self.geography.lengths[edge]

    def _moves(self) -> list[Stroke]:
        """Return a straight line from where each moved facility was, with a dot at that end."""
        changes, revised = self.table.changes, self.problem.rules.revised
        if changes is None or revised is None or "moved" not in changes.kind:
            return []
        moved = np.flatnonzero(np.array(changes.kind) == "moved")
        old = revised[changes.origin[moved]]
        xy = np.hstack([self.place(old), self.place(self.table.new[moved])]).reshape(-1, 2)
        lines = replace(self.geography, xy=xy, starts=2 * np.arange(len(moved) + 1), known=None)
        dots = self._stroke("Moved from", colours.INK, 5, Stretches.at(old), True)
        return [*dots, Stroke("Moved from", colours.INK, 1.2, False, lines)]

    def _broken_rules(self) -> list[Stroke]:
        """Return the covered demand that lacks its backup, or is short of capacity."""
        problem, points, strokes = self.problem, self.table.new, []
        if not problem.rules.limits_candidates:
            return []
        gaps = gaps_in(problem, *self.table.survey.over(problem))
        for label, colour, parts in [
            ("No backup", colours.NO_BACKUP, lacking_backup(problem, points)),
            ("Short of capacity", colours.NO_CAPACITY, short_of_capacity(problem, points)[0]),
        ]:
            parts = parts[self.has_place(parts.edge)].split(gaps)[1]
            is_dot = parts.start == parts.end
            strokes += self._stroke(label, colour, 1.4 * self.line_width, parts[~is_dot])
            strokes += self._stroke(label, colour, 1.4 * self.dot_width, parts[is_dot], True)
        return strokes

    def _missed_streets(self, lines: Areas, label: str) -> list[Stroke]:
        gaps: Mask = lines.demand & ~lines.covered
        size = lines.end - lines.start
        are_few = size[gaps].sum() <= _SMALL_GAPS * size[lines.demand].sum()
        width = self.line_width * (1.8 if are_few else 0.9)
        return self._stroke(label, colours.UNCOVERED, width, lines.only(gaps))

    def _stroke(
        self, label: str, colour: str, width: float, parts: Areas | Stretches, dots: bool = False
    ) -> list[Stroke]:
        """Return a stroke of these parts, or none if there are none."""
        if not len(parts.edge):
            return []
        return [Stroke(label, colour, width, dots, curves_of(self.network, self.geography, parts))]
