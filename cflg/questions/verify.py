"""Whether given facilities cover a network."""

from typing import Any

from cflg.check.cover import Verification, check
from cflg.io.places.problems import define_problem, locate_places
from cflg.network import Network


def verify(
    network: Network,
    facilities: Any,
    delta: float | str,
    *,
    demand: Any = None,
    sites: Any = None,
    existing: Any = None,
) -> Verification:
    """Check exactly whether `facilities` bring every point of demand within `delta`.

    `facilities` may hold `Facility` objects, node names and `(edge, offset)` pairs. The other
    arguments are those of `cflg.solve`.
    """
    problem = define_problem(network, delta, demand=demand, sites=sites, existing=existing)
    return check(problem, locate_places(network, facilities))
