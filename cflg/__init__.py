"""Continuous set covering on networks.

Place the fewest facilities, anywhere along the edges, so that every point is within delta of one.
"""

import logging

from cflg.check.cover import Verification
from cflg.errors import CflgError, InfeasibleError, InputError
from cflg.io.networks.reading import read
from cflg.network import Network
from cflg.points import Facility, Stretch
from cflg.prepare.covers import CoverSets, cover_sets
from cflg.questions.coverage.most import max_coverage
from cflg.questions.fewest import solve
from cflg.questions.model import Model, build_model
from cflg.questions.proof import ProofCheck, verify_proof
from cflg.questions.radius.result import RadiusResult
from cflg.questions.radius.search import min_radius
from cflg.questions.tradeoff import tradeoff
from cflg.questions.verify import verify
from cflg.result import CoverageResult, Result
from cflg.run import Progress

__version__ = "0.2.0"

__all__ = [
    "CflgError",
    "CoverSets",
    "CoverageResult",
    "Facility",
    "InfeasibleError",
    "InputError",
    "Model",
    "Network",
    "Progress",
    "ProofCheck",
    "RadiusResult",
    "Result",
    "Stretch",
    "Verification",
    "build_model",
    "cover_sets",
    "max_coverage",
    "min_radius",
    "read",
    "solve",
    "tradeoff",
    "verify",
    "verify_proof",
]

logging.getLogger("cflg").addHandler(logging.NullHandler())
