"""What every model offers, whether it is the open one or one of the papers'."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cflg.errors import InputError
from cflg.io.files import PathLike, atomic_write, check_writable, refuse_overwriting
from cflg.io.places.zones import demand_in
from cflg.milp import Program, installed
from cflg.milp.writing import WRITERS
from cflg.network import Network
from cflg.points import Stretches
from cflg.problem import Problem
from cflg.questions.keywords import OnProgress, Places, question, start
from cflg.result import ModelSize, Result
from cflg.run import Run


class Model(ABC):
    """A built model. Make one with `cflg.build_model`, and add to its `mip`."""

    def __init__(self, problem: Problem, solver: str) -> None:
        self._problem, self._solver = problem, installed(solver)
        self._mip: Any = None
        self._last: Result | None = None

    @property
    def mip(self) -> Any:
        """The `mip.Model`. Add variables and linear rows to it, or change bounds.

        After `solve`, it has its `objective_value`, `objective_bound` and `status`. The open model
        also takes any linear objective, to minimise or maximise, and
        then gives each variable's `x`.
        """
        if self._mip is None:
            self._mip = self._new_mip()
            self._mip.solved = self._last
        return self._mip

    @mip.setter
    def mip(self, model: Any) -> None:
        if model is not self.mip:  # `model.mip += row` assigns it to itself.
            raise InputError("a model's mip cannot be replaced; add to it with +=")

    @property
    @abstractmethod
    def network(self) -> Network:
        """The network that the model speaks of. The open model's is the user's own.

        That of a paper's model is preprocessed, and its positions are the keys of `variables`. A
        node of the user's keeps its name. A new one is named by its place, as a `Facility`.
        """

    @property
    @abstractmethod
    def variables(self) -> Mapping[str, Mapping[Any, Any]]:
        """In a paper's model, each family of `mip.Var` by name, such as "y_edge", and by key."""

    @property
    @abstractmethod
    def size(self) -> ModelSize:
        """The numbers of rows, columns, binaries and nonzeros in what `write` exports."""

    @abstractmethod
    def count(self, places: Places | None = None) -> Any:
        """Return a python-mip expression for the number of new facilities in some places.

        Args:
            places: Anything that `sites` takes. The default is everywhere, which is all that the
                papers' models can count. A facility at a junction counts for the edge that it is
                recorded on.
        """

    def covered(
        self, places: Places | None = None, *, within: float | str | None = None, times: int = 1
    ) -> Any:
        """Return a python-mip expression for the weight of some demand that is covered.

        Existing facilities count. More of it must always be better: maximise it, or keep it on the
        greater side of a constraint. Only the open model has it.

        Args:
            places: The part of the demand: anything that `demand` takes, such as polygons or a
                filter on its columns. The default is all of it.
            within: The radius, given as delta is. By default each point has its own. With that
                and one facility, demand counts only if it has its backup, and as far as the
                capacities serve it.
            times: How many facilities must be within the radius.

        Example:
            >>> road = cflg.Network.from_edges([("a", "b", 3), ("b", "c", 5)])
            >>> model = cflg.build_model(road, 1, share=0)
            >>> model.mip += model.count() <= 2
            >>> model.mip += model.covered([0]) >= model.total([0])
            >>> model.mip.objective = -model.covered([1])
            >>> round(model.solve().covered, 6)
            4.0
        """
        raise InputError('only the open model knows what is covered; build it with method="auto"')

    def total(self, places: Places | None = None) -> float:
        """Return the whole weight of the demand in `places`, which is as for `covered`."""
        return float(self._demand(places).weight.sum())

    @property
    def cost(self) -> Any:
        """A python-mip expression for what the new facilities cost. It is the first objective."""
        return self.count()

    @question(refuses=("proof",))
    def solve(
        self,
        *,
        time_limit: float | None = None,
        work_limit: float | None = None,
        gap: float | str = 0.0,
        seed: int = 0,
        threads: int | None = None,
        progress: OnProgress | None = None,
    ) -> Result:
        """Solve the model as it now stands. The arguments are those of `cflg.solve`.

        One that is left out is taken from `mip`, if its `max_seconds`, `max_mip_gap`, `seed` or
        `threads` was set.

        Returns:
            An ordinary result, with the `objective`'s value and a proven `bound` on it. If the
            model was changed, its scope is "custom": the bound holds for that model only.

        Raises:
            InfeasibleError: There is proven to be no plan.
            InputError: The objective is unbounded, or the model has what cannot be solved.
            CflgError: No plan was found in time, or the solver failed.
        """
        options = dict(locals())
        self._remember(None)
        unset = {"time_limit": None, "gap": 0, "seed": 0, "threads": None}
        own = {} if self._mip is None else self._mip.keywords()
        options |= {name: value for name, value in own.items() if options[name] == unset[name]}
        result = self._solve(start(options | {"solver": self._solver}))
        self._remember(result)
        return result

    def _demand(self, places: Places | None) -> Stretches:
        return self._problem.needs if places is None else demand_in(self._problem, places)

    def _remember(self, result: Result | None) -> None:
        self._last = result
        if self._mip is not None:
            self._mip.solved = result

    def write(self, path: PathLike) -> None:
        """Write an .lp or .mps file, with every digit, under a comment that says what it is.

        The open model writes the finite relaxation that it last solved.

        Args:
            path: The file, whose ending chooses the format.
        """
        check_model_path(path)
        refuse_overwriting([path], [self._problem.network.source])
        lines = WRITERS[Path(path).suffix.lower()](*self._export())
        with atomic_write(path) as draft, draft.open("w", encoding="utf-8") as file:
            file.writelines(f"{line}\n" for line in lines)

    @abstractmethod
    def _new_mip(self) -> Any: ...

    @abstractmethod
    def _solve(self, run: Run) -> Result: ...

    @abstractmethod
    def _export(self) -> tuple[Program, list[str]]:
        """Return a named program, and the lines of its comment."""


def check_model_path(path: PathLike) -> None:
    """Raise `InputError` unless a model can be written there."""
    if Path(path).suffix.lower() not in WRITERS:
        raise InputError(f"{path}: a model's file must end in {' or '.join(WRITERS)}")
    check_writable(path)
