"""Programs as LP and MPS text, with every digit. CBC's own writers round to 5 and 10 places."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import sparse

from cflg.milp.program import Program

_Terms = Iterable[tuple[int, float]]

_TERMS_PER_LINE = 6
_OBJECTIVE = "count"

_RESERVED = re.compile(
    r"min(imi[sz]e|imum)?|max(imi[sz]e|imum)?|subject|such|to|that|st|s\.t\.?|st\.|bounds?|free|inf(inity)?"
    r"|gen(erals?)?|int(egers?)?|bin(ary|aries)?|semis?|sos|end|name|rhs|ranges|marker"
    r"|(inf|nan).*|e[\de].*|e|[\d.].*|",
    re.IGNORECASE,
)
"""What some reader takes for a keyword or for the start of a number."""


def lp_lines(program: Program, comment: Sequence[str] = ()) -> Iterator[str]:
    """Yield the lines of the LP file of a named program."""
    program, columns, rows = _writable(program)
    yield from (f"\\ {line}" for line in comment)
    yield "Minimize"
    costly = [(column, cost) for column, cost in enumerate(program.cost.tolist()) if cost]
    yield from _sum(_OBJECTIVE, columns, costly, "")
    yield "Subject To"
    terms = _nonzeros(program.matrix)
    for name, (sense, side), row in zip(rows, _sides(program), terms, strict=True):
        relation = {"E": "=", "L": "<=", "G": ">="}[sense]
        yield from _sum(name, columns, row, f"{relation} {side!r}")
    yield "Bounds"
    for name, low, high in _bounds(program, columns):
        yield f" {low!r} <= {name} <= {high!r}" if high < math.inf else f" {name} >= {low!r}"
    yield "Generals"
    yield from (f" {columns[column]}" for column in np.flatnonzero(program.integer).tolist())
    yield "End"


def mps_lines(program: Program, comment: Sequence[str] = ()) -> Iterator[str]:
    """Yield the lines of the free-format MPS file of a named program."""
    program, columns, rows = _writable(program)
    sides = _sides(program)
    yield from (f"* {line}" for line in comment)
    yield from ("NAME cflg FREE", "ROWS", f" N {_OBJECTIVE}")
    yield from (f" {sense} {name}" for name, (sense, _) in zip(rows, sides, strict=True))
    yield "COLUMNS"
    integer = [False, *program.integer.tolist(), False]
    by_column = zip(columns, program.cost.tolist(), _nonzeros(program.matrix.tocsc()), strict=True)
    for column, (name, cost, terms) in enumerate(by_column):
        before, here, after = integer[column : column + 3]
        if here and not before:
            yield " MARKER 'MARKER' 'INTORG'"
        yield f" {name} {_OBJECTIVE} {cost!r}"
        yield from (f" {name} {rows[row]} {entry!r}" for row, entry in terms)
        if here and not after:
            yield " MARKER 'MARKER' 'INTEND'"
    yield "RHS"
    yield from (
        f" RHS {name} {side!r}" for name, (_, side) in zip(rows, sides, strict=True) if side
    )
    yield "BOUNDS"
    for name, low, high in _bounds(program, columns):
        if low:
            yield f" LO BOUND {name} {low!r}" if low > -math.inf else f" MI BOUND {name}"
        yield f" UP BOUND {name} {high!r}" if high < math.inf else f" PL BOUND {name}"
    yield "ENDATA"


WRITERS = {".lp": lp_lines, ".mps": mps_lines}


def _writable(program: Program) -> tuple[Program, list[str], list[str]]:
    """Return the program, and names for its columns and rows that every solver reads.

    Solvers disagree on how a constant is written, so it becomes a fixed column.
    """
    assert program.column_names is not None and program.row_names is not None
    columns, rows = list(program.column_names), program.row_names
    if program.constant:
        wider = program.with_columns(np.array([program.constant]), np.ones(1), np.ones(1))
        program, columns = replace(wider, constant=0.0), [*columns, "constant"]
    return program, _legal(columns, set()), _legal(rows, {_OBJECTIVE})


def _legal(names: Sequence[str], taken: set[str]) -> list[str]:
    """Keep letters, digits and dots, put _ for the rest, and number the names that then repeat."""
    legal = []
    for position, name in enumerate(names):
        name = re.sub(r"[^A-Za-z0-9_.]+", "_", name).strip("_")[:80]
        name = f"_{name}" if _RESERVED.fullmatch(name) else name
        while name in taken:
            name = f"{name}_{position}"
        taken.add(name)
        legal.append(name)
    return legal


def _sides(program: Program) -> list[tuple[str, float]]:
    """Return the sense and the right-hand side of each row, none of which is a range."""
    limits = zip(program.row_lower.tolist(), program.row_upper.tolist(), strict=True)
    return [
        ("E", low) if low == high else ("G", low) if high == math.inf else ("L", high)
        for low, high in limits
    ]


def _bounds(program: Program, columns: list[str]) -> Iterator[tuple[str, float, float]]:
    return zip(columns, program.lower.tolist(), program.upper.tolist(), strict=True)


def _nonzeros(matrix: sparse.sparray) -> Iterator[_Terms]:
    """Yield the positions and entries in each row of a CSR matrix, or each column of a CSC one."""
    indices, entries = matrix.indices.tolist(), matrix.data.tolist()
    for start, end in pairwise(matrix.indptr.tolist()):
        yield zip(indices[start:end], entries[start:end], strict=True)


def _sum(label: str, names: Sequence[str], row: _Terms, ending: str) -> Iterator[str]:
    """Yield a labelled sum, in lines that are short enough for every reader."""
    terms = [f"{entry:+} {names[column]}" for column, entry in row]
    terms = terms or [f"0 {names[0]}"] * bool(names)
    words = [f"{label}:", *terms, ending]
    for start in range(0, len(words), _TERMS_PER_LINE):
        yield " " + " ".join(words[start : start + _TERMS_PER_LINE]).rstrip()
