import pytest
from solvers import SOLVERS

from cflg import InputError
from cflg.formulations import solving
from cflg.milp import Solver, require_solver
from cflg.questions.model import papers


class SharedSolver(Solver):
    """Keeps its process between solves, since starting one takes longer than most of them."""

    def __exit__(self, *_):
        pass


@pytest.fixture(scope="package")
def solvers():
    solvers = {name: SharedSolver(name) for name in {"cbc", "highs", *SOLVERS}}
    yield solvers
    for solver in solvers.values():
        solver.close()


@pytest.fixture(autouse=True)
def share_solvers(solvers, monkeypatch):
    for module in (papers, solving):
        monkeypatch.setattr(module, "Solver", solvers.get)


@pytest.fixture(params=SOLVERS)
def solver(request, missing_solvers):
    if request.param in missing_solvers:
        pytest.skip(missing_solvers[request.param])
    return request.param


@pytest.fixture(scope="package")
def missing_solvers(solvers):
    missing = {}
    for name in solvers:
        try:
            require_solver(name)
        except InputError as error:
            missing[name] = str(error)
    return missing
