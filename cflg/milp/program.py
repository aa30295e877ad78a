"""What a solver is given, and what it gives back."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Mask


@dataclass(frozen=True, eq=False, kw_only=True)
class Program:
    """Minimise cost·x + constant, with row_lower ≤ matrix x ≤ row_upper and lower ≤ x ≤ upper."""

    cost: Floats
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Mask
    constant: float = 0.0
    column_names: Sequence[str] | None = None
    row_names: Sequence[str] | None = None

    def violation(self, values: Floats) -> float:
        """Return the most by which `values` break a row, a bound or integrality."""
        activity = self.matrix @ values
        excesses = [
            self.row_lower - activity,
            activity - self.row_upper,
            self.lower - values,
            values - self.upper,
            abs(values - values.round())[self.integer],
        ]
        return float(np.concatenate(excesses).max(initial=0))

    def same_as(self, other: Program) -> bool:
        """Say whether two programs have the same numbers, whatever their names."""
        vectors = ("cost", "constant", "row_lower", "row_upper", "lower", "upper", "integer")
        alike = all(np.array_equal(getattr(self, name), getattr(other, name)) for name in vectors)
        return alike and not (self.matrix != other.matrix).nnz

    def arrays(self) -> dict[str, Any]:
        """Return the numbers as plain arrays, which can be unpickled without scipy or cflg."""
        matrix = sparse.csr_array(self.matrix, dtype=np.float64)
        plain = ("cost", "row_lower", "row_upper", "lower", "upper")
        return {name: np.asarray(getattr(self, name), dtype=np.float64) for name in plain} | {
            "integer": np.asarray(self.integer, dtype=bool),
            "starts": matrix.indptr,
            "columns": matrix.indices,
            "entries": matrix.data,
        }


@dataclass(frozen=True, eq=False)
class Answer:
    """What a solver found and proved. Under a cutoff, only solutions at or below it count.

    Attributes:
        status: "optimal" and "infeasible" are proven. "feasible" is a solution with no proof,
            "unknown" is neither, and "failed" is a crash or an error.
        values: The best solution, if there is one.
        bound: No solution has a lower objective, up to the solver's tolerance of about 1e-6.
        message: Why the solver failed or was stopped.
    """

    status: Literal["optimal", "feasible", "infeasible", "unknown", "failed"]
    values: Floats | None = None
    bound: float = -math.inf
    message: str = ""
