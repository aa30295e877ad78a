"""The former name of the incumbent."""

from cflg.engine.incumbent import Guide, Incumbent

CostIncumbent = Incumbent

__all__ = ["CostIncumbent", "Guide"]
