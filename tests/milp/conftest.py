import pytest
from solvers import SOLVERS

from cflg import InputError
from cflg.milp import Solver, require_solver


@pytest.fixture(scope="package", params=SOLVERS)
def solver(request):
    try:
        require_solver(request.param)
    except InputError as error:
        pytest.skip(str(error))
    with Solver(request.param) as solver:
        yield solver
