"""Solve random tie-heavy multigraphs, and compare every answer and every claim with the oracle.

The suite "cover" has all methods and free solvers. After the default method has solved a case,
its bound runs again with the search held back, so that the late stages are reached. For each
stage, "decided" counts the whole solves in which it was the first to prove the optimum. The other
columns count the held-back runs that reached it, in which it proved the optimum, and in which it
was the first to do so.

The suite "questions" has small cases for budgets, shares, closures and radii. "large" has cases of
hundreds of rows for every question, whose optima come from dynamic programs or were planted.

The exit code is 1 if anything is wrong. Case N can be repeated alone with: 1 --seed N
"""

import math
import sys
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from itertools import chain
from pathlib import Path
from typing import Any
from unittest.mock import patch

import click
import numpy as np

import cflg
from cflg.engine.bound import lower_bound
from cflg.engine.incumbent import Incumbent
from cflg.engine.instance import Instance
from cflg.engine.scheduler import Scheduler
from cflg.engine.solver_pool import SolverPool
from cflg.errors import log
from cflg.formulations import solving
from cflg.formulations.building import FORMULATIONS
from cflg.milp import Solver
from cflg.problem import Problem
from cflg.result import problem_of
from cflg.run import Run
from cflg.setcover.decomposition import partition, split
from cflg.setcover.forest import Forest
from cflg.setcover.instance import round_up

sys.path.append(str(Path(__file__).parents[1] / "tests"))
sys.path.append(str(Path(__file__).parent / "oracle"))
import large_cases
import oracle
import small_cases
from claims import Wrong

KINDS = {"model": 0.12, "dense": 0.02, "vertex cover": 0.04, "plain": 0.25, "subsets": 0.57}
"""The share of each kind of case. In a vertex cover, the linear bound often falls short."""

STAGES = {
    "__init__": "reductions",
    "_solve": "linear bound",
    "_is_infeasible": "reduced costs",
    "_claim": "trees",
    "ask_solver": "MIP solver",
}
"""The stage that each caller of `Incumbent.prove` stands for. Any other goes by its own name."""

Tally = Counter[tuple[str, str]]


@dataclass
class Case:
    """A problem in whole numbers. `scope` holds keywords of the oracle, and cflg sees it scaled."""

    edges: list[tuple[int, int, int]]
    delta: int
    factor: float
    solver: str
    method: str = "auto"
    scope: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def optimum(self) -> int | None:
        scope = self.scope
        if self.method == "sfd":  # At a radius of 1, its nodes are the whole points.
            whole = [(e, x) for e, edge in enumerate(self.edges) for x in range(edge[2] + 1)]
            scope = {"sites": [], "site_points": whole}
        return oracle.optimum(self.edges, self.delta, **scope)

    @cached_property
    def network(self) -> cflg.Network:
        network = cflg.Network.from_edges(oracle.scaled(self.edges, self.factor))
        one_way = self.scope.get("one_way")
        return network if one_way is None else replace(network, one_way=np.array(one_way, np.int8))

    @property
    def options(self) -> dict[str, Any]:
        def places(name: str) -> list[tuple[int, float]]:
            return [(edge, offset * self.factor) for edge, offset in self.scope.get(name, ())]

        return {
            "demand": places("demand_points") or self.scope.get("demand"),
            "sites": places("site_points") or self.scope.get("sites"),
            "existing": places("existing"),
            "direction": self.scope.get("direction", "ignore"),
        }


def draw_case(rng: np.random.Generator) -> Case:
    kind = rng.choice(list(KINDS), p=list(KINDS.values()))
    factor, solver = float(rng.choice([1, 0.1, 1e-6, 1e6])), str(rng.choice(["cbc", "highs"]))
    if kind == "model":
        method = str(rng.choice(FORMULATIONS))
        delta = 1 if method == "sfd" else int(rng.integers(2, 4))
        longest = 9 if method == "rf" or method.startswith("lefp") else 4
        edges = oracle.random_edges(rng, 4, 3 if method in ("ef", "f0") else 4, longest)
        scope = {} if method in ("ef", "f0", "sfd") else {"demand": draw_subset(rng, edges)}
        if method in ("f", "sf", "rf"):
            scope["sites"] = draw_subset(rng, edges)
        return Case(edges, delta, factor, solver, method, scope)
    if kind in ("dense", "vertex cover"):
        pairs = [rng.choice(10, 2, replace=False).tolist() for _ in range(22)]
        if kind == "dense":
            return Case([(u, v, int(rng.integers(1, 4))) for u, v in pairs], 2, factor, solver)
        ends = [(edge, offset) for edge in range(len(pairs)) for offset in (0, 2)]
        scope = {"sites": [], "site_points": ends, "demand": []}
        scope["demand_points"] = [(edge, 1) for edge in range(len(pairs))]
        return Case([(u, v, 2) for u, v in pairs], 1, factor, solver, scope=scope)
    edges, delta = oracle.random_edges(rng, 7, 12, 5), int(rng.integers(1, 5))
    return Case(
        edges, delta, factor, solver, scope={} if kind == "plain" else draw_scope(rng, edges)
    )


def draw_scope(rng: np.random.Generator, edges: list[Any]) -> dict[str, Any]:
    scope: dict[str, Any] = {"demand": draw_subset(rng, edges), "sites": draw_subset(rng, edges)}
    if rng.random() < 0.3:
        scope["existing"] = draw_points(rng, edges, 2)
    if rng.random() < 0.15:
        scope |= {"sites": [], "site_points": draw_points(rng, edges, 30)}
    if rng.random() < 0.3:
        scope |= {"demand": [], "demand_points": draw_points(rng, edges, 14)}
    if rng.random() < 0.35:
        scope["one_way"] = (rng.random(len(edges)) < 0.5).tolist()
        scope["direction"] = str(rng.choice(["from", "to"]))
    return scope


def draw_subset(rng: np.random.Generator, edges: list[Any]) -> list[int] | None:
    return None if rng.random() < 0.5 else np.flatnonzero(rng.random(len(edges)) < 0.75).tolist()


def draw_points(rng: np.random.Generator, edges: list[Any], most: int) -> list[tuple[int, float]]:
    chosen = rng.integers(len(edges), size=rng.integers(1, most + 1)).tolist()
    return [(edge, int(rng.integers(2 * edges[edge][2] + 1)) / 2) for edge in chosen]


@contextmanager
def hearing_claims(believed: bool) -> Iterator[dict[str, int]]:
    """Collect the most that each stage proves, in the order in which they reach that."""
    claims: dict[str, int] = {}
    prove = Incumbent.prove

    def listen(incumbent: Incumbent, value: float, *record: Any, **named: Any) -> None:
        caller = sys._getframe(1).f_code.co_name
        stage, bound = STAGES.get(caller, caller), round_up(max(value, 0)) + incumbent.core.fixed
        if value > -math.inf and not incumbent.halt[0] and bound > claims.get(stage, -1):
            claims.pop(stage, None)
            claims[stage] = bound
        if believed:
            prove(incumbent, value, *record, **named)

    with patch.object(Incumbent, "prove", listen):
        yield claims


def check_answer(case: Case, rng: np.random.Generator, tally: Tally) -> None:
    """Solve as a user would."""
    limit = {"work_limit": 20} if case.method == "auto" else {"time_limit": 120}
    settings = {"method": case.method, "solver": case.solver, "threads": 1, **limit}
    settings["balance"] = rng.random() < 0.05  # It costs more than the solve.
    tally[case.method, "cases"] += 1
    try:
        with hearing_claims(believed=True) as claims:
            result = cflg.solve(case.network, case.delta * case.factor, **case.options, **settings)
    except cflg.InfeasibleError:
        if case.optimum is not None:
            raise
        tally[case.method, "infeasible"] += 1
        return
    mishaps = set(result.notes) - set(problem_of(result).notes)
    if mishaps or not result.count == result.lower_bound == case.optimum:
        raise Wrong(f"{result!r} {' '.join(mishaps)}")
    credit(claims, case, "decided", tally)


def check_stages(case: Case, rng: np.random.Generator, tally: Tally) -> None:
    """Run the bound alone, and believe nothing, so that each stage hands on to the next.

    The best count is held at the optimum, which a stage should prove, or at one more, which it
    must not. The solver's cutoff is then the optimum itself.
    """
    assert case.optimum
    instance = Instance(Problem.define(case.network, case.delta * case.factor, **case.options))
    if not instance.core.graph.demand.any():
        return
    last = rng.choice(["trees", "refined trees", "regions", "MIP solver"], p=[0.3, 0.2, 0.25, 0.25])
    with ExitStack() as stack:
        claims = stack.enter_context(hearing_claims(believed=False))
        if last == "refined trees":  # They start on few witnesses, and must take in the rest.
            stack.enter_context(patch.multiple(lower_bound, _YOUNG=0, _SEPARATION=0))
            stack.enter_context(
                patch.object(lower_bound.BoundSolver, "generate_rows", lambda _: iter(()))
            )
        else:
            stack.enter_context(patch.object(Incumbent, "offer", return_value=False))
        if last == "MIP solver":
            stack.enter_context(patch.object(Forest, "is_spent", True))
        else:
            stack.enter_context(patch.object(lower_bound, "is_worth_asking", return_value=False))
        if last == "regions":
            stack.enter_context(patch.object(lower_bound, "splits_of", small_regions))
        if last != "MIP solver":
            stack.enter_context(patch.dict(STAGES, _claim=str(last)))
        run, count = Run(case.solver, work_limit=20), case.optimum + (rng.random() < 0.7)
        incumbent = Incumbent(instance, Scheduler(run))
        incumbent.cost, incumbent.bound = count - instance.fixed, 0
        alone = lower_bound.BoundSolver(incumbent, 0)
        Scheduler(run).work(lambda: [chain(alone.generate_rows(), alone.branch())], lambda: False)
    for stage, bound in claims.items():
        if bound > case.optimum:
            raise Wrong(f"with the search held back, the stage {stage!r} proves {bound}")
        tally[stage, "reached"] += 1
        tally[stage, "proved"] += bound == case.optimum
    credit(claims, case, "first", tally)


def credit(claims: dict[str, int], case: Case, column: str, tally: Tally) -> None:
    """Count the stage that was the first to prove the optimum."""
    for stage in [stage for stage, bound in claims.items() if bound == case.optimum][:1]:
        tally[stage, column] += 1


def small_regions(cover: Any, *_: Any) -> list[Any]:
    return [list(split(cover, partition(cover, 2)))]


@cache
def shared_solver(name: str) -> nullcontext[Solver]:
    """Starting a solver's process takes longer than most cases do."""
    return nullcontext(Solver(name))


def check(number: int) -> tuple[Tally, str]:
    """Return what happened in one case, and what was wrong, if anything."""
    rng = np.random.default_rng(number)
    case = draw_case(rng)
    tally: Tally = Counter()
    with (
        patch.object(solving, "Solver", shared_solver),
        patch.object(SolverPool, "close", lambda _: None),
        patch("cflg.engine.solver_pool.Solver", lambda name: shared_solver(name).enter_result),
        patch.object(log, "disabled", True),  # Odd networks draw warnings.
    ):
        try:
            check_answer(case, rng, tally)
            if case.method == "auto" and (case.optimum or 0) > 1:
                check_stages(case, rng, tally)
        except Exception as error:
            return tally, f"case {number}, optimum {case.optimum}: {error!r}\n  {case}"
    return tally, ""


def check_question(suite: str, number: int) -> tuple[Tally, str]:
    """Return the same as `check`, for a case of another suite."""
    with patch.object(log, "disabled", True):
        try:
            question, is_proven = (large_cases if suite == "large" else small_cases).check(number)
        except Exception as error:
            return Counter(), f"case {number}: {error!r}"
    return Counter({(question, "cases"): 1, (question, "optimal"): int(is_proven)}), ""


def print_table(tally: Tally, title: str, columns: tuple[str, ...]) -> None:
    click.echo(f"{title:<16}" + "".join(f"{column:>12}" for column in columns))
    for row in sorted({row for row, column in tally if column in columns}):
        click.echo(f"{row:<16}" + "".join(f"{tally[row, column]:>12}" for column in columns))
    click.echo()


@click.command(help=__doc__)
@click.argument("cases", type=click.IntRange(1))
@click.option("--seed", type=click.IntRange(0), default=0, help="The number of the first case.")
@click.option("--jobs", type=click.IntRange(1), default=1, help="The processes to run at once.")
@click.option("--suite", type=click.Choice(["cover", "questions", "large"]), default="cover")
def main(cases: int, seed: int, jobs: int, suite: str) -> None:
    each = check if suite == "cover" else partial(check_question, suite)
    started, numbers, wrong = time.monotonic(), range(seed, seed + cases), 0
    total: Tally = Counter()
    with ProcessPoolExecutor(jobs) if jobs > 1 else nullcontext() as pool:
        for tally, fault in pool.map(each, numbers, chunksize=25) if pool else map(each, numbers):
            total.update(tally)
            if fault:
                wrong += 1
                click.echo(fault)
    if suite == "cover":
        print_table(total, "Method", ("cases", "infeasible"))
        print_table(total, "Stage", ("decided", "reached", "proved", "first"))
    else:
        print_table(total, "Question", ("cases", "optimal"))
    click.echo(f"{wrong} of {cases} cases wrong, in {time.monotonic() - started:.0f} s")
    raise SystemExit(int(wrong > 0))


if __name__ == "__main__":
    main()
