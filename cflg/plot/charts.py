"""What the charts of a report and of a trade-off have in common: their files and their look."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cflg.errors import InputError
from cflg.io.extras import require
from cflg.io.files import atomic_write, check_writable

ENDINGS = (".png", ".svg", ".pdf")

_STYLE: dict[Any, Any] = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.92",
    "legend.frameon": False,
    "text.parse_math": False,  # A name with two dollar signs is no formula.
    "text.usetex": False,
}


def check_chart(path: Path) -> None:
    """Raise `InputError` unless a chart can be drawn to `path`."""
    if path.suffix.lower() not in ENDINGS:
        raise InputError(f"{path}: the ending of a chart must be one of {', '.join(ENDINGS)}")
    require("matplotlib.figure")
    check_writable(path)


@contextmanager
def chart(path: Path, width: float, height: float) -> Iterator[Any]:
    """Yield a figure of this many inches, and save it to `path` once it is drawn."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context(_STYLE):
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        with atomic_write(path) as draft:
            figure.savefig(draft, dpi=160)
