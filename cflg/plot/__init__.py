"""Maps of a cover: pictures through matplotlib, and a page to pan and zoom."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cflg.errors import InputError
from cflg.io.extras import require
from cflg.io.files import PathLike, atomic_write, check_writable
from cflg.network import Network
from cflg.plot.page import render_page
from cflg.plot.scene import compose
from cflg.points import Points
from cflg.problem import Columns, Problem

ENDINGS = (".png", ".svg", ".pdf", ".html")


def check_plot(path: PathLike, network: Network) -> None:
    """Raise `InputError` unless a map of `network` can be written to `path`."""
    ending = Path(path).suffix.lower()
    if ending not in ENDINGS:
        raise InputError(f"{path}: the ending of a map must be one of {', '.join(ENDINGS)}")
    if ending != ".html":
        require("matplotlib")
    if network.geography is not None:
        _ = network.geography.crs  # Finding it checks the coordinates.
    check_writable(path)


def write_plot(
    problem: Problem,
    points: Points,
    path: PathLike,
    figures: Mapping[str, Any] | None = None,
    columns: Columns | None = None,
) -> None:
    """Write a map of new facilities at `points`, in the format that the ending names.

    `figures` is what a result claims of them, under the names of the solution file, and
    `columns` is the user's own data on them.
    """
    check_plot(path, problem.network)
    scene = compose(problem, points, figures, columns)
    with atomic_write(path) as draft:
        if Path(path).suffix.lower() == ".html":
            draft.write_text(render_page(scene), encoding="utf-8")
        else:
            from cflg.plot.picture import save

            save(scene, draft, Path(path).suffix.lower().lstrip("."))


def draw_plot(
    problem: Problem, points: Points, ax: Any = None, figures: Mapping[str, Any] | None = None
) -> Any:
    """Draw a map on matplotlib axes, new ones by default, and return them."""
    pyplot = require("matplotlib.pyplot")
    from cflg.plot.picture import draw, figure_size

    scene = compose(problem, points, figures)
    if ax is None:
        ax = pyplot.figure(figsize=figure_size(scene), layout="constrained").add_subplot()
    draw(scene, ax)
    return ax
