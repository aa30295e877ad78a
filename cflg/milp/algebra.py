"""Whole arrays of linear expressions, so that a family of constraints is one line of algebra."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Ints, Mask, starts_of
from cflg.milp.program import Program

Numbers = float | np.ndarray


@dataclass(frozen=True, eq=False)
class Expressions:
    """The vector `matrix @ x + constant`. Columns beyond the matrix's width are zero."""

    matrix: sparse.csr_array
    constant: Floats

    __array_ufunc__ = None  # So that `array * linear` comes here instead of looping.

    @classmethod
    def fixed(cls, values: np.ndarray) -> Expressions:
        return cls(sparse.csr_array((len(values), 0)), values.astype(np.float64))

    @classmethod
    def join(cls, *parts: Expressions) -> Expressions:
        width = max(part.matrix.shape[1] for part in parts)
        return cls(
            sparse.vstack([part.widened(width) for part in parts], format="csr"),
            np.concatenate([part.constant for part in parts]),
        )

    @property
    def present(self) -> Mask:
        """Which entries hold a variable."""
        return np.diff(self.matrix.indptr) > 0

    def widened(self, width: int) -> sparse.csr_array:
        parts = self.matrix.data, self.matrix.indices, self.matrix.indptr
        return sparse.csr_array(parts, shape=(len(self.constant), width))

    def at(self, values: Floats) -> Floats:
        """Return the vector's value at a solution."""
        return self.widened(len(values)) @ values + self.constant

    def summed(self, sets: sparse.csr_array) -> Expressions:
        """Return the sum over the entries in each row of `sets`."""
        return Expressions(sets @ self.matrix, sets @ self.constant)

    def grouped(self, group: Ints, count: int) -> Expressions:
        """Return the sum of each of `count` groups, given each entry's group."""
        members = np.ones(len(group)), (group, np.arange(len(group)))
        return self.summed(sparse.csr_array(members, shape=(count, len(group))))

    def __getitem__(self, which: Ints | Mask | slice) -> Expressions:
        return Expressions(self.matrix[which], self.constant[which])

    def __add__(self, other: Expressions | Numbers) -> Expressions:
        if not isinstance(other, Expressions):
            return Expressions(self.matrix, self.constant + other)
        width = max(self.matrix.shape[1], other.matrix.shape[1])
        return Expressions(
            self.widened(width) + other.widened(width), self.constant + other.constant
        )

    def __mul__(self, factor: Numbers) -> Expressions:
        matrix = self.matrix.copy()
        matrix.data *= np.broadcast_to(factor, self.constant.shape).repeat(np.diff(matrix.indptr))
        matrix.eliminate_zeros()
        return Expressions(matrix, self.constant * factor)

    __radd__ = __add__
    __rmul__ = __mul__

    def __sub__(self, other: Expressions | Numbers) -> Expressions:
        return self + other * -1.0

    def __rsub__(self, other: Numbers) -> Expressions:
        return self * -1.0 + other

    def __le__(self, other: Expressions | float) -> Constraints:
        return Constraints(self - other, -np.inf, 0)

    def __ge__(self, other: Expressions | float) -> Constraints:
        return Constraints(self - other, 0, np.inf)

    def equals(self, other: Expressions | Numbers) -> Constraints:
        return Constraints(self - other, 0, 0)


@dataclass(frozen=True, eq=False)
class Constraints:
    """A family of constraints, low ≤ expression ≤ high."""

    expression: Expressions
    low: float
    high: float
    name: str = ""
    keys: Ints = field(default_factory=lambda: np.zeros((0, 1), dtype=np.int64))

    def named(self, name: str, *keys: Ints, where: Mask | None = None) -> Constraints:
        """Name the rows by their keys, or their positions, and keep those that say something."""
        constant = self.expression.constant
        needed = self.expression.present | (constant < self.low) | (constant > self.high)
        kept = np.flatnonzero(needed if where is None else needed & where)
        labels = np.column_stack(keys or [np.arange(len(constant))])[kept]
        return replace(self, expression=self.expression[kept], name=name, keys=labels)


@dataclass(frozen=True, eq=False)
class Family:
    """Variables of one name. `present` marks the entries of their vector that have a column."""

    columns: slice
    keys: Ints
    present: Mask
    lower: Floats
    upper: Floats
    integer: bool


class Builder:
    """Collects variables and constraints, and makes them a `Program`.

    `checkpoint` is called with each family, and may raise to abandon the work.
    """

    def __init__(self, checkpoint: Callable[[], None] = lambda: None) -> None:
        self.families: dict[str, Family] = {}
        self._rows: list[Constraints] = []
        self._width = 0
        self._checkpoint = checkpoint

    def binaries(
        self, name: str, *keys: Ints, where: Mask | None = None, lower: Numbers = 0
    ) -> Expressions:
        """Add binaries, as `reals` adds real variables."""
        return self._add(name, keys, where, lower, 1, integer=True)

    def integers(self, name: str, *keys: Ints) -> Expressions:
        """Add a whole number, from 0 up, for each key."""
        return self._add(name, keys, None, 0, np.inf, integer=True)

    def reals(
        self, name: str, *keys: Ints, where: Mask | None = None, upper: Numbers
    ) -> Expressions:
        """Add a variable for each key, or each position of `where`. The vector is 0 elsewhere."""
        return self._add(name, keys, where, 0, upper, integer=False)

    def constant(self, name: str, value: int) -> Expressions:
        """Add a column fixed at a value, unless that is 0. Every solver and file can hold one."""
        return self._add(name, (), np.array([value != 0]), value, value, integer=True)

    def _add(
        self,
        name: str,
        keys: tuple[Ints, ...],
        where: Mask | None,
        lower: Numbers,
        upper: Numbers,
        integer: bool,
    ) -> Expressions:
        self._checkpoint()
        present = np.ones(len(keys[0]), dtype=bool) if where is None else where
        start, self._width = self._width, self._width + int(present.sum())
        low, high = (np.full(len(present), limit, dtype=float)[present] for limit in (lower, upper))
        labels = np.column_stack(keys or [np.arange(len(present))])[present]
        self.families[name] = Family(slice(start, self._width), labels, present, low, high, integer)
        unit = np.ones(len(low)), np.arange(start, self._width), starts_of(present.astype(np.int64))
        matrix = sparse.csr_array(unit, shape=(len(present), self._width))
        return Expressions(matrix, np.zeros(len(present)))

    def require(self, families: Iterable[Constraints]) -> None:
        for rows in families:
            self._checkpoint()
            self._rows.append(rows)

    def minimise(self, terms: Expressions) -> Program:
        """Return the program that minimises the sum of these terms."""
        families = self.families.values()
        everything = Expressions.join(*(rows.expression for rows in self._rows))
        heights = [len(rows.keys) for rows in self._rows]
        return Program(
            cost=terms.widened(self._width).sum(axis=0),
            constant=float(terms.constant.sum()),
            matrix=everything.widened(self._width),
            row_lower=np.repeat([rows.low for rows in self._rows], heights) - everything.constant,
            row_upper=np.repeat([rows.high for rows in self._rows], heights) - everything.constant,
            lower=np.concatenate([family.lower for family in families]),
            upper=np.concatenate([family.upper for family in families]),
            integer=np.concatenate([np.full(len(each.keys), each.integer) for each in families]),
        )

    def with_names(self, program: Program) -> Program:
        """Name each row and column by its family and keys. Solving has no need of this."""
        columns = [_names(name, family.keys) for name, family in self.families.items()]
        rows = [_names(family.name, family.keys) for family in self._rows]
        return replace(
            program,
            column_names=[name for names in columns for name in names],
            row_names=[name for names in rows for name in names],
        )

    def solution(self, **vectors: np.ndarray) -> Floats:
        """Return the values of all columns, given the whole vector of each family."""
        parts = [vectors[name][family.present] for name, family in self.families.items()]
        return np.concatenate(parts).astype(np.float64)


def _names(family: str, keys: Ints) -> list[str]:
    template = family + "_{}" * keys.shape[1]
    return [template.format(*key) for key in keys.tolist()]
