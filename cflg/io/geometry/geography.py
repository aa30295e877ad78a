"""Where a network's edges lie."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cflg.arrays import Floats, Ints, Mask, expand, starts_of
from cflg.errors import InputError, option
from cflg.io.geometry.crs import degrees, flatten, impossible, is_on_earth, parse_crs, step_lengths
from cflg.network import Network, with_loops
from cflg.points import Points


@dataclass(frozen=True, eq=False)
class Geography:
    """A curve from `u` to `v` for each edge of `with_loops(network)`.

    A place on a curve is a share of its true length, from 0 to 1, so that it does not matter
    whether the network's lengths are metres or minutes.

    Attributes:
        xy: The vertices of all the curves, two or more for each.
        starts: Where each curve starts in `xy`, followed by the number of vertices.
        system: The coordinate system in any form that pyproj takes, or None.
        source: What to call the input in messages.
        known: Which curves have coordinates, if not all. The others only hold a place in `xy`.
    """

    xy: Floats
    starts: Ints
    system: Any = None
    source: str = "network"
    known: Mask | None = None

    @classmethod
    def of(cls, curves: list[list[tuple[float, float]]], system: Any, source: str) -> Geography:
        """Take the vertices of each curve."""
        xy = np.array([vertex for curve in curves for vertex in curve])
        return cls(xy, starts_of(np.array(list(map(len, curves)))), system, source)

    @cached_property
    def crs(self) -> Any:
        """The `pyproj.CRS`, or None. The coordinates are checked against it on first use."""
        crs, angles = self._parsed
        for vertex in impossible(self.xy, crs, angles)[:1]:
            x, y = self.xy[vertex]
            fault = f"{self.source}: the coordinates ({x:.10g}, {y:.10g}) are impossible"
            remedy = f"give the right coordinate system with {option('crs')}"
            raise InputError(f"{fault} in {crs.name}; {remedy}" if crs else fault)
        return crs

    @cached_property
    def _parsed(self) -> tuple[Any, Floats | None]:
        """The system, and the vertices' longitudes and latitudes, which are slow to work out."""
        crs = None if self.system is None else parse_crs(self.system, self.source)
        return crs, degrees(self.xy, crs) if is_on_earth(crs) else None

    @property
    def on_earth(self) -> bool:
        return is_on_earth(self.crs)

    @cached_property
    def steps(self) -> Floats:
        """The true length from each vertex to the next of its curve, and 0 at a curve's end."""
        steps = np.append(step_lengths(self.xy, self.crs, self._parsed[1]), 0.0)
        steps[self.starts[1:] - 1] = 0
        return steps

    @cached_property
    def lengths(self) -> Floats:
        """The length of each curve: metres, or coordinate units where there is no system."""
        return np.add.reduceat(self.steps, self.starts[:-1])

    @cached_property
    def along(self) -> Floats:
        """The distance to each vertex, with the curves laid end to end."""
        return np.concatenate([[0], np.cumsum(self.steps[:-1])])

    def flat(self, xy: Floats) -> Floats:
        """Return coordinates of this system as metres on a local plane, with north up."""
        return flatten(xy, self.crs, self.xy, self._parsed[1] if xy is self.xy else None)

    def positions(self, curve: Ints, share: Floats) -> Floats:
        """Return the coordinates of places on the curves."""
        xy = self._locate(curve, share)[1]
        return xy if self.known is None else np.where(self.known[curve, None], xy, np.nan)

    def cut(self, curve: Ints, start: Floats, end: Floats) -> Geography:
        """Return the parts of curves between two shares of their length."""
        (first, head), (last, tail) = self._locate(curve, start), self._locate(curve, end)
        counts = last - first + 2
        part, rank = expand(counts)
        xy, starts = self.xy[first[part] + rank], starts_of(counts)
        xy[starts[:-1]], xy[starts[1:] - 1] = head, tail
        return Geography(xy, starts, self.system, self.source)

    def take(self, curves: Ints) -> Geography:
        """Return some of the curves."""
        counts = np.diff(self.starts)[curves]
        part, rank = expand(counts)
        xy = self.xy[self.starts[curves][part] + rank]
        return Geography(xy, starts_of(counts), self.system, self.source)

    def _locate(self, curve: Ints, share: Floats) -> tuple[Ints, Floats]:
        """Return the vertex before each place, and the place's coordinates."""
        first, last = self.starts[curve], self.starts[curve + 1] - 2
        target = self.along[first] + share * self.lengths[curve]
        vertex = np.clip(np.searchsorted(self.along, target, side="right") - 1, first, last)
        vertex = np.where(share >= 1, last, vertex)
        part = np.clip(ratio(target - self.along[vertex], self.steps[vertex]), 0, 1)
        step = self.xy[vertex + 1] - self.xy[vertex]
        geographic = self.on_earth and self.crs.is_geographic
        crossing = geographic & (np.abs(step[:, 0]) > 180)  # Over the 180th meridian.
        step[crossing, 0] -= 360 * np.sign(step[crossing, 0])
        xy = self.xy[vertex] + part[:, None] * step
        xy[crossing, 0] = (xy[crossing, 0] + 180) % 360 - 180
        return vertex, np.where((share >= 1)[:, None], self.xy[vertex + 1], xy)


def ratio(part: Floats, whole: Floats) -> Floats:
    """Divide, giving 0 where the whole is 0."""
    return np.divide(part, whole, out=np.zeros(len(part)), where=whole > 0)


def shares(network: Network, edge: Ints, offset: Floats) -> Floats:
    """Return offsets as shares of their edges' lengths."""
    return ratio(offset, with_loops(network)[1][edge])


def coordinates(points: Points, network: Network) -> Floats:
    """Return where points are, or NaN if the network cannot tell."""
    if network.geography is not None and len(points):
        with suppress(InputError):  # A graph can be solved without the libraries for maps.
            share = shares(network, points.edge, points.offset)
            return network.geography.positions(points.edge, share)
    return np.full((len(points), 2), np.nan)


def geography_of(network: Network, purpose: str) -> Geography:
    """Return a network's curves, or say that `purpose` cannot do without them."""
    if network.geography is None:
        raise InputError(f"{purpose} needs coordinates, and {network.source} has none")
    return network.geography
