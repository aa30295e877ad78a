"""Sparse mixed-integer programs, and the only code that talks to python-mip."""

from cflg.milp.child import News
from cflg.milp.process import SOLVERS, Solver, installed, require_solver
from cflg.milp.program import Answer, Program

__all__ = ["SOLVERS", "Answer", "News", "Program", "Solver", "installed", "require_solver"]
