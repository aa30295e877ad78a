"""From the rows of the user's own frame to the edges that they became."""

from __future__ import annotations

from typing import Any

import numpy as np

from cflg.arrays import Ints
from cflg.errors import InputError
from cflg.io.extras import require
from cflg.io.text.decoding import some
from cflg.network import Network

_REPEATS = "labels repeat in the index of the network's frame; use reset_index on that first"


def is_pandas(value: Any, *kinds: str) -> bool:
    """Say whether a value is one of these pandas classes, without loading pandas."""
    return any(
        base.__name__ in kinds and base.__module__.startswith("pandas")
        for base in type(value).__mro__
    )


def selects_features(given: Any, network: Network) -> bool:
    """Say whether this is an index or a mask over the frame that the network came from."""
    if not hasattr(given, "dtype") or (features := network.features) is None:
        return False
    if given.dtype.kind != "b":
        return is_pandas(given, "Index")
    return is_pandas(given, "Series") or given.size == len(features.labels) != network.edge_count


def selected_edges(given: Any, network: Network, what: str) -> Ints:
    """Return the edges of the features that a pandas index or mask selects."""
    features = network.features
    assert features is not None
    if given.dtype.kind != "b":
        rows = np.flatnonzero(_labels_for(given, network, what).isin(given))
        if len(rows) > len(given):
            raise InputError(f"{what}: {_REPEATS}")
    elif not is_pandas(given, "Series"):
        rows = np.flatnonzero(given)
    elif (mask := by_feature(given, network, what)) is None:
        return np.flatnonzero(given.fillna(False))
    else:
        rows = np.flatnonzero(mask.astype("boolean").fillna(False))
    twins = features.twins[np.isin(features.twins[:, 1], rows), 0]
    return np.union1d(np.flatnonzero(np.isin(features.row, rows)), twins)


def by_feature(series: Any, network: Network, what: str) -> Any:
    """Return a Series with a value or a gap for each feature, or None if it is not about them."""
    if not is_pandas(series, "Series"):
        return None
    labels, index = _labels(network), series.index
    is_counted = index.equals(require("pandas").RangeIndex(len(index)))
    if is_counted and len(series) == network.edge_count != len(labels):
        return None
    # A plain table has no labels of its own to hold a mask's index against.
    in_order = is_counted or (network.geography is None and series.dtype.kind == "b")
    if in_order and len(series) == len(labels) and not index.isin(labels).all():
        return series
    labels = _labels_for(index, network, what)
    if labels.equals(index):
        return series
    if not (index.is_unique and labels.is_unique):
        raise InputError(f"{what}: {_REPEATS}")
    return series.reindex(labels)


def _labels(network: Network) -> Any:
    features = network.features
    assert features is not None
    labels = features.labels
    return labels if is_pandas(labels, "Index") else require("pandas").Index(labels)


def _labels_for(index: Any, network: Network, what: str) -> Any:
    """Return the features' labels as the frame of this index has them."""
    labels = _labels(network)
    positions = require("pandas").RangeIndex(len(labels))
    # A file's features are labelled by identifier or line, but pandas reads them by position.
    from_file = labels.name in ("fid", "line") or labels.inferred_type == "string"
    if from_file and index.name not in ("fid", "line") and index.isin(positions).all():
        return positions
    if len(unknown := index[~index.isin(labels)]):
        raise InputError(
            f"{what}: {network.source} has no feature {some(unknown)}; a pandas index or Series "
            "speaks of the frame that the network was made from, and a list speaks of edges"
        )
    return labels
