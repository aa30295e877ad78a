"""What a user's formulation is given, and what it gives back."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path
from traceback import extract_tb
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

from cflg.arrays import Floats, Ints, Mask
from cflg.errors import InputError
from cflg.prepare.covers import CoverSets

if TYPE_CHECKING:
    import mip


class ReducedGraph(Protocol):
    """The graph on which a formulation is built, whether it is the papers' or your own.

    Nodes of degree two are removed, and each edge of demand is cut into equal pieces of at most
    δ. There may be loops, parallel edges, and edges of length 0.
    """

    @property
    def node_count(self) -> int:
        """The number of nodes. They are numbered from 0."""

    @property
    def edge_count(self) -> int:
        """The number of edges. They are numbered from 0."""

    @property
    def ends(self) -> Ints:
        """A row for each edge, with its first and its second node."""

    @property
    def lengths(self) -> Floats:
        """The length of each edge in units of δ, so that the radius is 1."""

    @property
    def demand(self) -> Mask:
        """Whether each edge must be covered."""

    @property
    def sites(self) -> Mask:
        """Whether a facility may stand on each edge, its ends included."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """A facility that your formulation may install, on an edge or at a node of its graph.

    The formulation returns its candidates, and cflg reads the plan from them. `installed` and
    `offset` are each a python-mip variable, a linear expression or a number.

    Attributes:
        installed: 1 if the facility is installed, and 0 if not. Their sum is the objective.
        edge: The edge that it stands on.
        offset: Its distance from that edge's first node, in units of δ.
        node: The node that it stands at, in place of an edge.

    Example:
        >>> def at_nodes(graph, covers, model):
        ...     y = [model.add_var(var_type="B") for _ in range(graph.node_count)]
        ...     for nodes in covers.complete_nodes.tolil().rows:
        ...         model += sum(y[v] for v in nodes) >= 1
        ...     return [cflg.Candidate(y[v], node=v) for v in range(graph.node_count)]
        >>> road = cflg.Network.from_edges([("a", "b", 8)])
        >>> result = cflg.solve(road, 2, method=at_nodes)
        >>> result.count, result.scope
        (2, 'custom')
    """

    installed: mip.Var | mip.LinExpr | float
    edge: int | None = None
    offset: mip.Var | mip.LinExpr | float = 0.0
    node: int | None = None


FormulationFunction: TypeAlias = Callable[[ReducedGraph, CoverSets, Any], Iterable[Candidate]]
"""A function of a `ReducedGraph`, its `CoverSets` and a `mip.Model` that returns `Candidate`s."""


@dataclass(frozen=True)
class OwnMethod:
    """A user's function, and its name in results. The colon in that name sets it apart."""

    function: FormulationFunction
    name: str

    def __str__(self) -> str:
        return self.name


def as_method(method: str | FormulationFunction | OwnMethod) -> str | OwnMethod:
    """Name a function. Text stays text, so that a name from a stored file is never imported."""
    return OwnMethod(method, _name_of(method)) if callable(method) else method


def _name_of(function: Any) -> str:
    if isinstance(function, partial):
        keywords = (f"{name}={value!r}" for name, value in function.keywords.items())
        return f"{_name_of(function.func)}({', '.join([*map(repr, function.args), *keywords])})"
    return f"{function.__module__}:{getattr(function, '__name__', type(function).__name__)}"


def import_method(typed: str) -> OwnMethod:
    """Import `module:function` or `file.py:function`, as the user typed it on the command line."""
    source, _, name = typed.rpartition(":")
    is_path = source.endswith(".py")
    file = Path(source if is_path else f"{source}.py").absolute()
    if is_path and not file.is_file():
        raise InputError(f"{source}: there is no such file")
    module_name = file.stem if is_path else source
    folder = str(file.parent if is_path else Path.cwd())
    if folder not in sys.path:
        sys.path.append(folder)  # Last, so that no file there takes the place of a library.
    try:
        module = import_module(module_name)
    except Exception as error:
        raise failure(typed, error) from error
    if file.is_file() and not file.samefile(getattr(module, "__file__", None) or file.parent):
        raise InputError(f'{file}: Python has another module named "{module_name}"; rename it')
    if not callable(function := getattr(module, name, None)):
        found = [
            key
            for key, member in vars(module).items()
            if inspect.isfunction(member) and member.__module__ == module_name
        ]
        hint = f"; it has {', '.join(found)}" if found else ""
        raise InputError(f'method "{typed}": {source} has no function "{name}"{hint}')
    return OwnMethod(function, f"{module_name}:{name}")


def failure(method: object, error: Exception) -> InputError:
    """Describe an exception in a user's code, with the line of theirs at which it arose."""
    libraries = sys.base_prefix, sys.prefix, str(Path(__file__).parent.parent), "<frozen"
    own = [at for at in extract_tb(error.__traceback__) if not at.filename.startswith(libraries)]
    place = f" at {own[-1].filename}, line {own[-1].lineno}" if own else ""
    return InputError(f'method "{method}" failed{place}: {type(error).__name__}: {error}')
