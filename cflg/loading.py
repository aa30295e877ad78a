"""The time that this process spends on loading code, which does not use up a time limit.

Imports and cached kernels take under a second as a rule, but far longer on the first start after
an install, or on a busy machine. A compile takes half a minute.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_lock = threading.Lock()
_blocks = 0
_state: tuple[float, float | None] = 0.0, None
"""The seconds of the blocks that have ended, and since when one has been open."""


@contextmanager
def loading() -> Iterator[None]:
    """Count a block as loading. Blocks may overlap, on any threads."""
    _count(1)
    try:
        yield
    finally:
        _count(-1)


def loading_seconds() -> float:
    """Return for how long at least one such block has been open."""
    ended, since = _state
    return ended if since is None else ended + time.monotonic() - since


def _count(change: int) -> None:
    global _blocks, _state
    with _lock:
        _blocks += change
        _state = loading_seconds(), time.monotonic() if _blocks else None
