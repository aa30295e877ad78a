"""The solver's process: it reads programs from its parent and answers them through python-mip.

This file runs as a script and imports nothing of cflg, so that it starts quickly.
"""

from __future__ import annotations

import math
import os
import pickle
import queue
import sys
import threading
import time
from collections.abc import Sequence
from typing import Any

import mip
import numpy as np

_SLACK = 1e-5
"""Solvers differ on whether a solution at the cutoff counts, so theirs is set this much higher."""


def load(
    solver: str,
    program: dict[str, Any],
    column_names: Sequence[str] | None = None,
    row_names: Sequence[str] | None = None,
) -> mip.Model:
    """Return the python-mip model of `Program.arrays()`."""
    model = mip.Model(name="cflg", solver_name=solver)
    model.verbose = 0
    kinds = np.where(program["integer"], mip.INTEGER, mip.CONTINUOUS).tolist()
    names = column_names or [f"x{column}" for column in range(len(kinds))]
    numbers = (program[key].tolist() for key in ("lower", "upper", "cost"))
    variables = np.empty(len(kinds), dtype=object)
    variables[:] = [model.add_var(*column) for column in zip(names, *numbers, kinds, strict=True)]

    starts, entries = program["starts"].tolist(), program["entries"].tolist()
    terms = variables[program["columns"]].tolist()
    limits = zip(program["row_lower"].tolist(), program["row_upper"].tolist(), strict=True)
    for row, (low, high) in enumerate(limits):
        span = slice(starts[row], starts[row + 1])
        sides = [("=", low)] if low == high else [(">", low), ("<", high)]
        for sense, side in sides:
            if math.isfinite(side):
                expression = mip.LinExpr(terms[span], entries[span], -side, sense)
                model.add_constr(expression, row_names[row] if row_names else "")
    return model


def solve(
    solver: str,
    program: dict[str, Any],
    *,
    deadline: float,
    threads: int,
    seed: int,
    start: np.ndarray | None,
    cutoff: float,
    node_limit: int | None,
    first_solution: bool,
) -> tuple[str, np.ndarray | None, float]:
    """Return the status, the values and the bound of an `Answer`."""
    model = load(solver, program)
    _configure(model, threads, seed % mip.INT_MAX)
    if start is not None:
        model.start = list(zip(model.vars, start.tolist(), strict=True))
    if cutoff < math.inf:
        model.cutoff = cutoff + _SLACK
    seconds = deadline - time.monotonic()
    if seconds <= 0:
        return "unknown", None, -math.inf
    status = model.optimize(
        max_seconds=seconds,
        max_nodes=mip.INT_MAX if node_limit is None else min(node_limit, mip.INT_MAX),
        max_solutions=1 if first_solution else mip.INT_MAX,
    ).name
    if status in ("ERROR", "UNBOUNDED", "OTHER"):
        raise RuntimeError(f"it ended with the status {status}")
    # CBC takes an LP that its clock cut short for an infeasible one, so a late proof is none.
    late = solver == "cbc" and time.monotonic() >= deadline
    return _interpret(model, status, cutoff, late)


def _configure(model: mip.Model, threads: int, seed: int) -> None:
    """Set the options, including those that python-mip accepts but does not pass on."""
    model.threads, model.seed = threads, seed
    model.max_mip_gap, model.max_mip_gap_abs = 0.0, 1e-7
    if model.solver_name == "highs":
        model.solver._set_int_option_value("random_seed", seed)
    elif model.solver_name == "cbc":
        from mip.cbc import INT_PARAM_ELAPSED_TIME, cbclib

        model.seed = seed + 1  # CBC takes 0 to mean the time of day.
        cbclib.Cbc_setIntParam(model.solver._model, INT_PARAM_ELAPSED_TIME, 1)


def _interpret(
    model: mip.Model, status: str, cutoff: float, late: bool
) -> tuple[str, np.ndarray | None, float]:
    """Keep only what the solver has proved."""
    if status in ("INFEASIBLE", "INT_INFEASIBLE", "CUTOFF"):
        return ("unknown", None, -math.inf) if late else ("infeasible", None, cutoff)
    values, objective = None, math.inf
    if status in ("OPTIMAL", "FEASIBLE"):
        objective = model.objective_value
        if objective <= cutoff + _SLACK:
            values = np.array([model.solver.var_get_x(variable) for variable in model.vars])
    if status == "OPTIMAL" and not late:
        return ("infeasible", None, cutoff) if values is None else ("optimal", values, objective)
    bound = model.solver.get_objective_bound() if model.num_int else None
    # A search that was cut short cannot have closed its gap: such a bound is a placeholder.
    if bound is None or not -1e20 < bound < min(objective - 1e-9, cutoff, 1e20):
        bound = -math.inf
    return "unknown" if values is None else "feasible", values, bound


def _listen(requests: queue.SimpleQueue[Any]) -> None:
    """Pass requests on, and end the process, even in mid-solve, once the parent hangs up."""
    try:
        while True:
            requests.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


def _watch(parent: int) -> None:
    """End with the parent even if a fork of it still holds the pipe open."""
    while os.getppid() == parent:
        time.sleep(0.1)
    os._exit(0)


def main(solver: str) -> None:
    """Send None when the solver is loaded, then answer each request. An error is sent as text."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever the solver prints goes the way of stderr, to nowhere.
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    threading.Thread(target=_watch, args=(os.getppid(),), daemon=True).start()

    def send(reply: object) -> None:
        pickle.dump(reply, replies, pickle.HIGHEST_PROTOCOL)
        replies.flush()

    try:
        mip.Model(solver_name=solver)
        send(None)
        while True:
            send(solve(solver, **requests.get()))
    except Exception as error:
        send(" ".join(str(error).split()) or type(error).__name__)
    finally:
        os._exit(1)


if __name__ == "__main__":
    main(sys.argv[1])
