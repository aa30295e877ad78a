"""The paper's models: EF, F0, F, SF, RF and SFD."""

from cflg.formulations.model import Model, build_model
from cflg.formulations.solving import run_formulation

__all__ = ["Model", "build_model", "run_formulation"]
