"""`cflg.build_model`: the open model, or one of the papers'."""

from __future__ import annotations

from cflg.errors import InputError
from cflg.formulations.interface import FormulationFunction, OwnMethod, as_method
from cflg.milp import require_solver
from cflg.network import Network
from cflg.problem import Problem
from cflg.questions.keywords import (
    Direction,
    Method,
    Places,
    SolverName,
    Values,
    Weights,
    pose,
    question,
)
from cflg.questions.model.base import Model
from cflg.questions.model.open import OpenModel
from cflg.questions.model.papers import PaperModel
from cflg.questions.steps import admit
from cflg.run import parse_share


@question()
def build_model(
    network: Network,
    delta: float | str,
    *,
    method: Method | FormulationFunction = "auto",
    solver: SolverName = "cbc",
    share: float | str = 1.0,
    demand: Places | None = None,
    sites: Places | None = None,
    existing: Places | None = None,
    exclude: Places | None = None,
    weights: Weights | None = None,
    direction: Direction = "ignore",
    skip_unreachable: bool = False,
    max_snap: float | str | None = None,
    costs: Values | None = None,
    delta_by: Values | None = None,
    backup: float | str | None = None,
    capacity: Values | None = None,
    delay: Values | None = None,
    access: bool | None = None,
    access_speed: float | str | None = None,
    apart: float | str | None = None,
    pin: Places | None = None,
    revise: Places | None = None,
    changes: int | None = None,
) -> Model:
    """Build a model, to which you can add rows, variables and an objective through python-mip.

    The other keywords are those of `cflg.solve`.

    Args:
        network: The network to cover.
        delta: The radius, as for `cflg.solve`.
        method: "auto" is the open model, which takes every keyword and suits a city. The others
            are the papers' models, such as "rf", or a function that builds your own formulation.
            They take only edges as demand and sites.
        share: The part of the demand's weight that must be covered, such as 0.9 or "90%". With 0,
            only what you ask of `model.covered` counts.

    Returns:
        The model, whose objective is at first the cost or the number of new facilities.

    Raises:
        InputError: An argument cannot be used.
        InfeasibleError: Some demand is out of every site's reach, or a rule is impossible.

    Example:
        >>> road = cflg.Network.from_edges([("a", "b", 3), ("b", "c", 5)])
        >>> model = cflg.build_model(road, 2)
        >>> model.mip += model.count([0]) >= 2
        >>> result = model.solve()
        >>> result.cost, result.lower_bound, result.status
        (3, 3, 'optimal')
    """
    options = dict(locals())
    require_solver(solver)
    asked = parse_share(share, "share")
    return model_of(pose(network, delta, options), as_method(method), solver, max_snap, asked)


def model_of(
    problem: Problem,
    method: str | OwnMethod,
    solver: str,
    max_snap: float | str | None = None,
    share: float = 1.0,
) -> Model:
    """Return the model of a problem, or refuse a problem that has no plan."""
    if method == "auto":
        return OpenModel(problem, solver, max_snap, share)
    if share < 1:
        raise InputError(f'method "{method}" covers everything; a share needs method="auto"')
    return PaperModel(admit(problem), method, solver)
