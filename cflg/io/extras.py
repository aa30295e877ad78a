"""The optional libraries, loaded only when a file or a call needs them."""

from __future__ import annotations

import importlib
from typing import Any

from cflg.errors import InputError
from cflg.loading import loading


def require(module: str) -> Any:
    """Import an optional library, or say how to install it."""
    try:
        with loading():
            return importlib.import_module(module)
    except ImportError as error:
        library = module.partition(".")[0]
        extra = "plot" if library == "matplotlib" else "geo"
        raise InputError(
            f"this needs {library}, which could not be loaded ({error}); install it with "
            f'pip install ".[{extra}]" in the cflg checkout, or pip install {library}'
        ) from None
