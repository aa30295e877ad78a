"""Maps of a cover: pictures through matplotlib, and a page to pan and zoom."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from cflg.errors import InputError
from cflg.io.extras import require
from cflg.io.files import PathLike, atomic_write, check_writable, refuse_overwriting
from cflg.network import Network
from cflg.plot.embedding import refuse_bare_matrix
from cflg.plot.page import render_page
from cflg.plot.scene import Scene
from cflg.report.study import Study

ENDINGS = (".png", ".svg", ".pdf", ".html")


def check_plot(path: PathLike, network: Network) -> None:
    """Raise `InputError` unless a map of `network` can be written to `path`."""
    ending = Path(path).suffix.lower()
    if ending not in ENDINGS:
        raise InputError(f"{path}: the ending of a map must be one of {', '.join(ENDINGS)}")
    if ending != ".html":
        require("matplotlib")
    refuse_bare_matrix(network)
    if network.geography is not None:
        _ = network.geography.crs  # Finding it checks the coordinates.
    refuse_overwriting([path], [network.source])
    check_writable(path)


def write_plot(study: Study, path: PathLike) -> None:
    """Write a map in the format that the ending names."""
    check_plot(path, study.problem.network)
    show(Scene.of(study), path)


def draw_plot(study: Study, ax: Any = None) -> Any:
    """Draw a map on matplotlib axes, new ones by default, and return them."""
    return show(Scene.of(study), ax=ax)


def show(scene: Scene, path: PathLike | None = None, ax: Any = None) -> Any:
    """Write a map to a path, and draw it on axes. With neither, make new axes and return them."""
    if path is not None:
        check_plot(path, scene.network)
        with atomic_write(path) as draft:
            if Path(path).suffix.lower() == ".html":
                draft.write_text(render_page(scene), encoding="utf-8", errors="replace")
            else:
                _pictures().save(scene, draft, Path(path).suffix.lower().lstrip("."))
    if ax is not None:
        _pictures().draw(scene, ax)
    elif path is None:
        ax = _pictures().fill(scene, require("matplotlib.pyplot").figure())
    return ax


def _pictures() -> Any:
    require("matplotlib")
    from cflg.plot import picture

    return picture
