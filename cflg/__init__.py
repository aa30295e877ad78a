"""Continuous set covering on networks.

Place the fewest facilities, anywhere along the edges, so that every point is within delta of one.
"""

import logging
from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.4.0"

_HOMES = {
    "check.cover": ["Verification"],
    "errors": ["CflgError", "InfeasibleError", "InputError"],
    "experiments.experiment": ["batch"],
    "formulations.interface": ["Candidate", "ReducedGraph"],
    "io.networks.reading": ["read"],
    "network": ["Network"],
    "points": ["Facility", "Stretch"],
    "prepare.covers": ["CoverSets", "cover_sets"],
    "questions.compare": ["Comparison", "compare"],
    "questions.coverage.most": ["max_coverage"],
    "questions.fewest": ["solve"],
    "questions.model.base": ["Model"],
    "questions.model.building": ["build_model"],
    "questions.proof": ["ProofCheck", "verify_proof"],
    "questions.radius.result": ["RadiusResult"],
    "questions.radius.search": ["min_radius"],
    "questions.tradeoff": ["tradeoff"],
    "questions.verify": ["verify"],
    "result": ["CoverageResult", "Result"],
    "run": ["Progress"],
}
"""The public names by their modules, each of which is imported on first use."""

__all__ = [
    "Candidate",
    "CflgError",
    "Comparison",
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
    "ReducedGraph",
    "Result",
    "Stretch",
    "Verification",
    "batch",
    "build_model",
    "compare",
    "cover_sets",
    "max_coverage",
    "min_radius",
    "read",
    "solve",
    "tradeoff",
    "verify",
    "verify_proof",
]

if TYPE_CHECKING:
    from cflg.check.cover import Verification
    from cflg.errors import CflgError, InfeasibleError, InputError
    from cflg.experiments.experiment import batch
    from cflg.formulations.interface import Candidate, ReducedGraph
    from cflg.io.networks.reading import read
    from cflg.network import Network
    from cflg.points import Facility, Stretch
    from cflg.prepare.covers import CoverSets, cover_sets
    from cflg.questions.compare import Comparison, compare
    from cflg.questions.coverage.most import max_coverage
    from cflg.questions.fewest import solve
    from cflg.questions.model.base import Model
    from cflg.questions.model.building import build_model
    from cflg.questions.proof import ProofCheck, verify_proof
    from cflg.questions.radius.result import RadiusResult
    from cflg.questions.radius.search import min_radius
    from cflg.questions.tradeoff import tradeoff
    from cflg.questions.verify import verify
    from cflg.result import CoverageResult, Result
    from cflg.run import Progress
else:

    def __getattr__(name: str) -> object:
        if name in _HOMES:
            return import_module(f"cflg.{name}")
        for module, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(import_module(f"cflg.{module}"), name)
                return globals()[name]
        raise AttributeError(f"module 'cflg' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]


logging.getLogger("cflg").addHandler(logging.NullHandler())
