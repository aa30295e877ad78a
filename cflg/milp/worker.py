"""The solver's process: it reads programs from its parent and answers them.

This file runs as a script and imports nothing of cflg, so that it starts quickly. It is sent
requests, and None for "stop soon". It sends None once the solver is loaded, a dict for news of the
search, a tuple for an answer, and text for an error.

Solvers are called through python-mip. Gurobi is called through gurobipy where that is installed,
since the licence that comes with it holds for no other interface.
"""

from __future__ import annotations

import gc
import math
import os
import pickle
import queue
import sys
import threading
import time
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import mip
import numpy as np

_SLACK = 1e-5
"""An objective that passes the cutoff by no more than this is at the cutoff."""

_WHOLE = 1e-9
"""How close to a whole number an integer must be, beside a big M.

At the usual 1e-6, a solver takes 1/M for 0, finds that this breaks the row, and drops the node.
"""

_GUROBI_MIP = 3
"""Gurobi's code for a callback from its search, which python-mip does not name."""

_GUROBI_STATUS = {2: "OPTIMAL", 3: "INFEASIBLE", 4: "INFEASIBLE", 5: "UNBOUNDED", 6: "CUTOFF"}
_GUROBI_STATUS |= {12: "NUMERIC", 13: "SUBOPTIMAL"}
"""Its codes for how a solve ended, other than at a limit."""


class Request(NamedTuple):
    """`Program.arrays()`, and the limits of `Solver.solve`."""

    program: dict[str, Any]
    deadline: float = math.inf
    threads: int = 1
    seed: int = 0
    start: np.ndarray | None = None
    cutoff: float = math.inf
    node_limit: float = math.inf
    first_solution: bool = False
    cpu_seconds: float = math.inf


def load(
    model: mip.Model,
    program: dict[str, Any],
    column_names: Sequence[str] | None = None,
    row_names: Sequence[str] | None = None,
) -> mip.Model:
    """Fill an empty python-mip model from `Program.arrays()`."""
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


class Newsfeed:
    """Sends news of the search as it comes, so that a kill loses as little as possible."""

    def __init__(self, send: Callable[[object], None], stop: threading.Event) -> None:
        self.send, self.stop = send, stop
        self.cutoff, self.objective, self.bound = math.inf, math.inf, -math.inf
        self.trusted_until: float | None = None  # set for CBC only

    @property
    def is_late(self) -> bool:
        """Whether CBC may have cut an LP short, which makes all that it then proves worthless.

        It takes such an LP for an infeasible one, or its unfinished objective for a bound.
        """
        if self.trusted_until is None:
            return False
        return self.stop.is_set() or time.monotonic() >= self.trusted_until

    def attach(self, model: mip.Model) -> None:
        """Use the solver's own callbacks, since python-mip passes none of this on."""
        if model.solver_name == "cbc":
            self._attach_cbc(model)
        elif model.solver_name == "highs":
            self._attach_highs(model)
        else:
            self._attach_gurobi(model)

    def note(self, objective: float, bound: float, values: np.ndarray | None = None) -> None:
        news: dict[str, Any] = {}
        if objective < self.objective and objective <= self.cutoff + _SLACK:
            self.objective = objective
            news |= {"objective": objective, "values": values}
        # A search that is unfinished cannot have closed its gap: such a bound is a placeholder.
        is_open = bound < min(self.objective - 1e-9, self.cutoff, 1e20)
        if is_open and bound > max(self.bound, -1e20) and not self.is_late:
            self.bound = news["bound"] = bound
        if news:
            self.send(news)

    def _attach_cbc(self, model: mip.Model) -> None:
        ffi, library = _cbc()
        if not hasattr(library, "Cbc_setProgressCallback"):
            return

        def on_progress(_model: Any, state: Any, _data: Any) -> bool:
            primal = state.primal if state.has_incumbent else math.inf
            self.note(primal, state.dual if state.has_bound else -math.inf)
            return self.stop.is_set()

        self.callback = ffi.callback("int(void *, Progress *, void *)", on_progress)
        library.Cbc_setProgressCallback(model.solver._model, self.callback, ffi.NULL)
        library.Cbc_setParameter(model.solver._model, b"progressInterval", b"0.1")

    def _attach_highs(self, model: mip.Model) -> None:
        ffi, library = _highs()
        improved, polled = (
            library.kHighsCallbackMipImprovingSolution,
            library.kHighsCallbackMipInterrupt,
        )
        size = 8 * model.num_cols

        def on_event(kind: int, _message: Any, state: Any, _reply: Any, _data: Any) -> None:
            def item(name: bytes) -> Any:
                return ffi.cast("double *", library.Highs_getCallbackDataOutItem(state, name))

            if kind == improved:
                values = np.frombuffer(ffi.buffer(item(b"mip_solution"), size)).copy()
                self.note(item(b"objective_function_value")[0], -math.inf, values)
            else:
                self.note(math.inf, item(b"mip_dual_bound")[0])

        self.callback = ffi.callback("HighsCCallbackType", on_event)
        library.Highs_setCallback(model.solver._model, self.callback, ffi.NULL)
        for kind in (improved, polled):
            library.Highs_startCallback(model.solver._model, kind)

    def _attach_gurobi(self, model: mip.Model) -> None:
        from mip import gurobi

        columns = model.num_cols

        def on_event(_model: Any, state: Any, where: int, _data: Any) -> int:
            def item(what: int, size: int = 1) -> np.ndarray | None:
                found = np.zeros(size)
                failed = gurobi.GRBcbget(state, where, what, gurobi.ffi.from_buffer(found))
                return None if failed else found

            if where == gurobi.GRB_CB_MIPSOL:
                objective = item(gurobi.GRB_CB_MIPSOL_OBJ)
                values = item(gurobi.GRB_CB_MIPSOL_SOL, columns)
                if objective is not None and values is not None:
                    self.note(objective[0], -math.inf, values)
            elif where == _GUROBI_MIP and (bound := item(gurobi.GRB_CB_MIP_OBJBND)) is not None:
                self.note(math.inf, bound[0])
            return 0

        self.callback = gurobi.ffi.callback("gurobi_callback", on_event)
        gurobi.GRBsetcallbackfunc(model.solver._model, self.callback, gurobi.ffi.NULL)


@cache
def _cbc() -> tuple[Any, Any]:
    from mip.cbc import cbclib, ffi

    ffi.cdef(
        "typedef struct { int size, kind; double seconds, primal, dual, gap;"
        " int nodes, has_incumbent, has_bound; } Progress;"
        "void Cbc_setProgressCallback(void *, int (*)(void *, Progress *, void *), void *);",
        override=True,
    )
    return ffi, cbclib


@cache
def _highs() -> tuple[Any, Any]:
    from mip.highs import ffi, highslib

    ffi.cdef("const void *Highs_getCallbackDataOutItem(const void *, const char *);", override=True)
    return ffi, highslib


def solve(solver: str, feed: Newsfeed, request: Request) -> tuple[str, np.ndarray | None, float]:
    """Return the status, the values and the bound of an `Answer`."""
    program, cutoff = request.program, request.cutoff
    if solver == "highs":
        # Freeing a model resets HiGHS's scheduler, so none may be left to go during a callback.
        gc.collect()
    model = load(mip.Model(name="cflg", solver_name=solver), program)
    _configure(model, request.threads, request.seed % mip.INT_MAX)
    if solver == "cbc" and (program["upper"] - program["lower"] > 1)[program["integer"]].any():
        model.preprocess = 0  # It can cut off the optimum of a program with general integers.
    if solver == "cbc" and cutoff < math.inf and not program["integer"].all():
        model.preprocess = 0  # It then often gives wrong values for the continuous columns.
    if _has_big_m(program):
        model.integer_tol = _WHOLE
        if solver == "highs":
            model.solver._set_double_option_value("mip_feasibility_tolerance", _WHOLE)
    feed.cutoff = cutoff
    if solver == "cbc":
        now = time.monotonic()
        feed.trusted_until = now + 0.98 * (request.deadline - now)
        _note_linear_bound(model, feed, request.deadline - now)
    if request.start is not None:
        model.start = list(zip(model.vars, request.start.tolist(), strict=True))
    if cutoff < math.inf:
        model.cutoff = _widened(cutoff)
    feed.attach(model)
    seconds = request.deadline - time.monotonic()
    if seconds <= 0:
        return "unknown", None, feed.bound
    status = model.optimize(
        max_seconds=seconds,
        max_nodes=int(min(request.node_limit, mip.INT_MAX)),
        max_solutions=1 if request.first_solution else mip.INT_MAX,
    ).name
    if status == "INF_OR_UNBD" and _has_floor(program):
        status = "INFEASIBLE"
    if status in ("ERROR", "UNBOUNDED", "INF_OR_UNBD", "OTHER"):
        raise RuntimeError(f"it ended with the status {status}")
    return _interpret(model, status, feed)


def _widened(cutoff: float) -> float:
    """Return a solver's own cutoff. What it finds between the two is dropped.

    With a margin near its tolerances, CBC often calls a program infeasible that has a solution at
    the cutoff. Half a unit is as far as can be from every whole objective, but on an objective of
    millions it is too little.
    """
    return cutoff + max(0.5, 1e-4 * abs(cutoff))


def _has_big_m(program: dict[str, Any]) -> bool:
    """Say whether an integer has a coefficient that dwarfs another in its row."""
    size, starts = abs(program["entries"]), np.unique(program["starts"])[:-1]
    if not len(size):
        return False
    most = np.maximum.reduceat(size * program["integer"][program["columns"]], starts)
    return bool((most > 1e4 * np.minimum.reduceat(np.where(size > 0, size, np.inf), starts)).any())


def _has_floor(program: dict[str, Any]) -> bool:
    """Say whether the bounds of the columns alone keep the objective from falling for ever."""
    cost = program["cost"]
    cheapest = np.where(cost > 0, program["lower"], program["upper"])
    return bool(np.isfinite(cheapest[cost != 0]).all())


def _note_linear_bound(model: mip.Model, feed: Newsfeed, seconds: float) -> None:
    """Solve the relaxation first, as CBC may spend the whole time on its root and prove nothing."""
    if seconds > 0 and model.num_int:
        model.lp_method = mip.LP_Method.DUAL
        if model.optimize(relax=True, max_seconds=seconds).name == "OPTIMAL":
            feed.note(math.inf, model.objective_value)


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
    model: mip.Model, status: str, feed: Newsfeed
) -> tuple[str, np.ndarray | None, float]:
    """Read the outcome from a python-mip model."""
    values, objective = None, math.inf
    if status in ("OPTIMAL", "FEASIBLE"):
        objective = model.objective_value
        values = np.array([model.solver.var_get_x(variable) for variable in model.vars])
    bound = model.solver.get_objective_bound if model.num_int else lambda: None
    return _proved(status, values, objective, bound, feed)


def _proved(
    status: str,
    values: np.ndarray | None,
    objective: float,
    bound_of: Callable[[], float | None],
    feed: Newsfeed,
) -> tuple[str, np.ndarray | None, float]:
    """Keep only what the solver has proved. The status is as python-mip names it."""
    cutoff, late = feed.cutoff, feed.is_late
    if status in ("INFEASIBLE", "INT_INFEASIBLE", "CUTOFF"):
        return ("unknown", None, feed.bound) if late else ("infeasible", None, cutoff)
    values = values if objective <= cutoff + _SLACK else None
    if status == "OPTIMAL" and not late:
        return ("infeasible", None, cutoff) if values is None else ("optimal", values, objective)
    bound = bound_of()
    feed.note(objective, -math.inf if bound is None else bound)
    return "unknown" if values is None else "feasible", values, feed.bound


def solve_by_gurobipy(
    environment: Any, feed: Newsfeed, request: Request
) -> tuple[str, np.ndarray | None, float]:
    """Do as `solve`, on gurobipy's matrix interface."""
    from gurobipy import GRB, Model
    from scipy import sparse

    def on_event(model: Any, where: int) -> None:
        if where == GRB.Callback.MIPSOL:
            feed.note(model.cbGet(GRB.Callback.MIPSOL_OBJ), -math.inf, model.cbGetSolution(x))
        elif where == GRB.Callback.MIP:
            feed.note(math.inf, model.cbGet(GRB.Callback.MIP_OBJBND))
        if feed.stop.is_set():
            model.terminate()

    program, cutoff = request.program, request.cutoff
    low, high, cost = program["row_lower"], program["row_upper"], program["cost"]
    parts = program["entries"], program["columns"], program["starts"]
    matrix, feed.cutoff = sparse.csr_matrix(parts, (len(low), len(cost))), cutoff
    with Model(env=environment) as model:
        kinds = np.where(program["integer"], GRB.INTEGER, GRB.CONTINUOUS)
        x = model.addMVar(len(cost), program["lower"], program["upper"], cost, kinds)
        for sense, side in [("=", low), (">", low), ("<", high)]:
            if (rows := np.isfinite(side) & ((low == high) == (sense == "="))).any():
                model.addMConstr(matrix[rows], x, sense, side[rows])
        if request.start is not None:
            x.Start = request.start
        options = model.Params
        options.Threads, options.Seed = request.threads, request.seed % GRB.MAXINT
        options.MIPGap, options.MIPGapAbs = 0, 1e-7
        options.IntFeasTol = _WHOLE if _has_big_m(program) else 1e-6
        options.Cutoff = _widened(cutoff)
        options.NodeLimit = request.node_limit
        options.SolutionLimit = 1 if request.first_solution else GRB.MAXINT
        options.DualReductions = _has_floor(
            program
        )  # Else it cannot tell infeasible from unbounded.
        options.TimeLimit = max(0, request.deadline - time.monotonic())
        model.optimize(on_event)
        if model.Status in (GRB.UNBOUNDED, GRB.NUMERIC, GRB.SUBOPTIMAL):
            raise RuntimeError(f"it ended with the status {_GUROBI_STATUS[model.Status]}")
        values, objective = (x.X, model.ObjVal) if model.SolCount else (None, math.inf)
        status, is_mip = _GUROBI_STATUS.get(model.Status, "STOPPED"), model.IsMIP
        return _proved(status, values, objective, lambda: model.ObjBound if is_mip else None, feed)


def _started(solver: str) -> Callable[..., object]:
    """Load a solver, and return the function that solves with it."""
    refusal = None
    if solver == "gurobi":
        try:
            import gurobipy

            return partial(solve_by_gurobipy, gurobipy.Env(params={"OutputFlag": 0}))
        except Exception as error:  # Another Gurobi, with its own licence, may be installed.
            refusal = None if isinstance(error, ImportError) else error
    try:
        mip.Model(solver_name=solver)
    except Exception as error:
        raise refusal or error from None
    return partial(solve, solver)


def _listen(requests: queue.SimpleQueue[Any]) -> None:
    """Pass requests on, and end the process, even in mid-solve, once the parent hangs up."""
    stop = threading.Event()
    try:
        while True:
            if (request := pickle.load(sys.stdin.buffer)) is None:
                stop.set()
            else:
                stop = threading.Event()
                requests.put((request, stop))
    finally:
        os._exit(0)


def _watch(parent: int, look: Callable[[], None]) -> None:
    """Look at the solver often. End with the parent even if a fork of it holds the pipe open."""
    while os.getppid() == parent:
        time.sleep(0.1)
        look()
    os._exit(0)


def main(solver: str) -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever the solver prints goes the way of stderr, to nowhere.
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    sending, cpu_limit = threading.RLock(), math.inf

    def send(reply: object) -> None:
        with sending:
            replies.write(pickle.dumps(reply, pickle.HIGHEST_PROTOCOL))
            replies.flush()

    def end_if_spent() -> None:
        with sending:
            if time.process_time() > cpu_limit:
                send(("unknown", None, -math.inf, f"{solver} used up its turn"))
                os._exit(0)

    threading.Thread(target=_watch, args=(os.getppid(), end_if_spent), daemon=True).start()
    try:
        answer_to = _started(solver)
        # Not before: on Windows, a library cannot load while a thread waits on stdin.
        threading.Thread(target=_listen, args=(requests,), daemon=True).start()
        send(None)
        while True:
            fields, stop = requests.get()
            request = Request(**fields)
            cpu_limit = time.process_time() + request.cpu_seconds
            answer = answer_to(Newsfeed(send, stop), request)
            cpu_limit = math.inf
            send(answer)
    except Exception as error:
        send(" ".join(str(error).split()) or type(error).__name__)
    finally:
        os._exit(1)


if __name__ == "__main__":
    main(sys.argv[1])
