"""The solvers that tests run on. Only scripts/test-gurobi asks for Gurobi, as its licence wants."""

import os

SOLVERS = os.environ.get("CFLG_TEST_SOLVERS", "cbc highs").split()
