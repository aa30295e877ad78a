"""What a solver is given, and what it gives back."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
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

    @classmethod
    def of_columns(cls, cost: Floats, upper: Floats) -> Program:
        """Return a program with no rows, whose columns are whole numbers from 0."""
        count, none = len(cost), np.zeros(0)
        return cls(
            cost=cost,
            matrix=sparse.csr_array((0, count)),
            row_lower=none,
            row_upper=none,
            lower=np.zeros(count),
            upper=upper,
            integer=np.ones(count, dtype=bool),
        )

    def with_rows(self, matrix: sparse.sparray, side: Floats) -> Program:
        """Add the rows `matrix @ x >= side`."""
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, matrix], format="csr"),
            row_lower=np.append(self.row_lower, side),
            row_upper=np.append(self.row_upper, np.full(len(side), math.inf)),
        )

    def with_columns(
        self, cost: Floats, lower: Floats, upper: Floats, integer: Mask | None = None
    ) -> Program:
        """Add columns that are in none of the rows so far. By default they are continuous."""
        integer = np.zeros(len(cost), bool) if integer is None else integer
        parts = self.matrix.data, self.matrix.indices, self.matrix.indptr
        return replace(
            self,
            cost=np.append(self.cost, cost),
            matrix=sparse.csr_array(parts, (len(self.row_lower), len(self.cost) + len(cost))),
            lower=np.append(self.lower, lower),
            upper=np.append(self.upper, upper),
            integer=np.append(self.integer, integer),
        )

    def only(self, columns: Mask) -> Program:
        """Fix the other columns at their lower bounds, and drop the rows that then always hold."""
        fixed, matrix = np.where(columns, 0, self.lower), self.matrix[:, columns]
        low, high = self.row_lower - self.matrix @ fixed, self.row_upper - self.matrix @ fixed
        can_fall = abs(matrix) @ (1.0 * (self.lower[columns] < 0)) + (matrix < 0).sum(axis=1) > 0
        rows = (low > 1e-12) | can_fall | (high < math.inf)
        return Program(
            cost=self.cost[columns],
            matrix=matrix[rows],
            row_lower=low[rows],
            row_upper=high[rows],
            lower=self.lower[columns],
            upper=self.upper[columns],
            integer=self.integer[columns],
            constant=self.constant + float(self.cost @ fixed),
        )

    def taking(self, columns: list[int]) -> Program:
        """Return the program of these columns, in this order."""
        vectors = {
            name: getattr(self, name)[columns] for name in ("cost", "lower", "upper", "integer")
        }
        names = self.column_names and [self.column_names[column] for column in columns]
        return replace(self, matrix=self.matrix[:, columns], column_names=names, **vectors)

    def scaled(self, unit: float) -> Program:
        """Measure the objective in this unit, and without its constant."""
        return replace(self, cost=self.cost / unit, constant=0.0)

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
            "unknown" is neither, and "failed" is a crash, an error, or a claim that was withdrawn.
        values: The best solution, if there is one.
        bound: No solution has a lower objective, up to the solver's tolerance of about 1e-6.
        message: Why the solver failed or was stopped.
    """

    status: Literal["optimal", "feasible", "infeasible", "unknown", "failed"]
    values: Floats | None = None
    bound: float = -math.inf
    message: str = ""
