"""A layer as CSV. No text in it is taken for a formula."""

from __future__ import annotations

import csv

from cflg.io.files import PathLike, atomic_write, spreadsheet_text
from cflg.io.outputs.layer import Layer, texts_in


def write_csv(layer: Layer, path: PathLike) -> None:
    columns, is_ascii = [], True
    outlines = {} if layer.polygons is None else {"wkt": [shape.wkt for shape in layer.polygons]}
    for name, values in (layer.columns | outlines).items():
        cells, texts = [name, *values], {name, *texts_in(values)}
        is_ascii &= all(map(str.isascii, texts))
        is_safe = all(text[:1].isalnum() or spreadsheet_text(text) == text for text in texts)
        columns.append(cells if is_safe else list(map(spreadsheet_text, cells)))
    # Spreadsheets need the byte-order mark to see UTF-8, and plain readers do better without.
    encoding = "utf-8" if is_ascii else "utf-8-sig"
    with atomic_write(path) as draft, draft.open("w", encoding=encoding, newline="") as file:
        csv.writer(file).writerows(zip(*columns, strict=True))
