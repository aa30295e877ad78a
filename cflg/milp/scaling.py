"""Scaling by powers of two, which is exact, so that a solver's fixed tolerances mean little.

A whole number has no other unit, so the integer columns set the size of their rows. Those rows set
the unit of their continuous columns, which set the size of further rows, and so on.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from cflg.arrays import Floats, Ints
from cflg.milp.program import Program

_TAME = 7
"""A row or column within this many powers of two of its best size is left as it is."""

_ROUNDS = 20


@dataclass(frozen=True, eq=False)
class Scaling:
    """The factor of each row, and the unit of each column.

    Attributes:
        spread: By row, its largest coefficient over its smallest, once it is scaled.
    """

    rows: Floats
    units: Floats
    spread: Floats

    @classmethod
    def of(cls, program: Program, typical: Floats | None = None) -> Scaling:
        """Find the factors. The first columns may have `typical` steps, and then keep their unit.

        `typical` has the least and the greatest step of each, as two rows.
        """
        matrix = sparse.coo_array(program.matrix)
        row, column = (index[matrix.data != 0] for index in (matrix.row, matrix.col))
        entry, (height, width) = np.log2(abs(matrix.data[matrix.data != 0])), matrix.shape
        unit, given = np.where(program.integer, 0.0, np.nan), 0
        if typical is not None:
            given, least, most = typical.shape[1], *np.log2(typical)
            unit[:given], twice = 0, column < given
            entry = np.append(entry, entry[twice] + most[column[twice]])
            entry[: len(row)][twice] += least[column[twice]]
            row, column = np.append(row, row[twice]), np.append(column, column[twice])
        side = _log_size(program.row_lower, program.row_upper)
        bound = _log_size(program.lower, program.upper)
        is_boxed = np.isfinite(program.lower) & np.isfinite(program.upper)
        most = np.where(is_boxed & ~np.isnan(bound), bound, np.inf)
        for _ in range(_ROUNDS):
            size = np.mean(_extremes(row, entry + unit[column], height), axis=0)
            for sizes in (size, side):
                found = np.mean(_extremes(column, sizes[row] - entry, width), axis=0)
                if (is_new := np.isnan(unit) & ~np.isnan(found)).any():
                    break
            else:
                found, is_new = bound, np.isnan(unit) & ~np.isnan(bound)
            if not is_new.any():
                break
            unit[is_new] = _tamed(np.minimum(found, most))[is_new]
        unit = np.nan_to_num(unit)
        low, high = _extremes(row, entry + unit[column], height)
        low, high = np.nan_to_num(np.where(np.isnan(low), side, [low, high]))  # A row may be empty.
        return cls(2 ** -_tamed((low + high) / 2), 2**unit, 2 ** (high - low))

    def apply(self, program: Program) -> Program:
        """Return the same program, whose values are in the new units."""
        rows, units = self.rows, self.units
        if (rows == 1).all() and (units == 1).all():
            return program
        return replace(
            program,
            cost=program.cost * units,
            matrix=(sparse.diags_array(rows) @ program.matrix @ sparse.diags_array(units)).tocsr(),
            row_lower=program.row_lower * rows,
            row_upper=program.row_upper * rows,
            lower=program.lower / units,
            upper=program.upper / units,
        )


def _log_size(low: Floats, high: Floats) -> Floats:
    """Return the logarithm of the larger finite limit, or NaN where that is 0 or there is none."""
    size = np.nan_to_num(abs(np.stack([low, high]) * 1.0), posinf=0).max(axis=0)
    return np.log2(size, where=size > 0, out=np.full(len(size), np.nan))


def _extremes(group: Ints, values: Floats, count: int) -> Floats:
    """Return the least and the greatest number in each group, or NaN."""
    found = np.full((2, count), np.nan)
    np.fmin.at(found[0], group, values)
    np.fmax.at(found[1], group, values)
    return found


def _tamed(exponent: Floats) -> Floats:
    return np.where(abs(exponent) > _TAME, exponent.round(), 0)
