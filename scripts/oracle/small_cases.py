"""Small random problems for a budget, a share, a closure and a radius, against a plain MIP."""

from dataclasses import replace
from itertools import combinations

import numpy as np
from claims import Wrong, judge
from coverage_oracle import Case, random_case

from cflg.errors import InfeasibleError
from cflg.limits import Limits
from cflg.problem import Problem
from cflg.questions.coverage.closing import cover_closing
from cflg.questions.coverage.curve import trace_budgets
from cflg.questions.coverage.share import cover_share
from cflg.questions.radius.search import connected, search_radius
from cflg.result import problem_of
from cflg.run import Run

QUESTIONS = {"coverage": 0.35, "curve": 0.1, "share": 0.25, "close": 0.25, "radius": 0.05}


def check(number: int) -> tuple[str, bool]:
    """Return a case's question, and whether its optimum was proven."""
    rng = np.random.default_rng([number, 1])
    question = str(rng.choice(list(QUESTIONS), p=list(QUESTIONS.values())))
    factor, budget = float(rng.choice([1, 0.1, 37.3, 1e-6, 1e6])), int(rng.integers(1, 6))
    stations = int(rng.integers(2, 6)) * (question == "close")
    case = random_case(number, factor, stations=stations, excluding=rng.random() < 0.3)
    run = Run(str(rng.choice(["cbc", "highs"])), work_limit=3, seed=number)
    if question == "share":
        return question, _share(case, float(rng.choice([0.3, 0.5, 0.9, 1])), run)
    if question == "close":
        return question, _close(case, budget - 1, rng, run)
    if question == "radius":
        return question, _radius(case, budget, replace(run, work_limit=None, time_limit=1))
    budgets = [budget] if question == "coverage" else [0, budget, budget + 1, 30]
    results = trace_budgets(case.problem, budgets, run)
    return question, all([judge(result, case.most(result.budget)) for result in results])  # noqa: C419


def _share(case: Case, share: float, run: Run) -> bool:
    owed = share * case.problem.needs.weight.sum() - 1e-7
    try:
        result = cover_share(case.problem, Limits(share=share), run)
    except InfeasibleError:
        if case.most(1000) >= owed:
            raise
        return True
    return judge(result, next(count for count in range(1000) if case.most(count) >= owed))


def _close(case: Case, budget: int, rng: np.random.Generator, run: Run) -> bool:
    count = len(case.problem.existing)
    allowed = rng.permutation(count)[: rng.integers(2, count + 1)].tolist()
    close = int(rng.integers(1, len(allowed)))
    result = cover_closing(case.problem, Limits(budget), close, allowed, run)
    stay = close - len(problem_of(result).closed)  # A move that gains nothing is not made.
    if not 0 <= stay <= budget - result.count:
        raise Wrong(f"it closes {len(problem_of(result).closed)} facilities, not {close}")
    return judge(result, max(case.most(budget, closed) for closed in combinations(allowed, close)))


def _radius(case: Case, budget: int, run: Run) -> bool:
    """The oracle knows one radius: whether the budget covers everything there."""
    problem: Problem = case.problem
    suffices = case._replace(weight=1 + 0 * case.weight).most(budget) > len(case.weight) - 0.5
    try:
        result = search_radius(connected(problem, False), Limits(budget), run)
    except InfeasibleError:
        if suffices:
            raise
        return True
    if result.lower_bound > problem.reach if suffices else result.radius <= problem.delta:
        raise Wrong(f"{result!r} with the bound {result.lower_bound}, at {problem.delta}")
    return result.status == "optimal"
