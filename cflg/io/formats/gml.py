"""GML and GPX made safe for GDAL, which would fetch their schemas and guess at bad numbers."""

from __future__ import annotations

import re
from html import escape

from cflg.io.formats.geojson import position
from cflg.io.text.markup import parse_xml

_LINKS = ("href", "schemaLocation", "noNamespaceSchemaLocation")
_SERVICES = re.compile(r"OGRVRT|OGRWFS|WFS_Capabilities|GDAL_WM", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|NaN")


def without_links(data: bytes, source: str) -> bytes:
    """Return the XML in UTF-8, with its coordinates checked, and nothing that points elsewhere."""
    parts = ['<?xml version="1.0" encoding="UTF-8"?>\n']
    opened = 0

    def start(tag: str, values: dict[str, str]) -> None:
        nonlocal opened
        if _SERVICES.search(tag):
            raise ValueError(f"<{tag}> only points to data elsewhere; save the data itself")
        if _local(tag) in ("wpt", "rtept", "trkpt"):
            position([values["lon"], values["lat"]])
        kept = (
            f' {name}="{escape(value)}"'
            for name, value in values.items()
            if _local(name) not in _LINKS or value.startswith("#")
        )
        parts.append(f"<{tag}{''.join(kept)}>")
        opened = len(parts)

    def end(tag: str) -> None:
        if _local(tag) in ("pos", "posList", "coordinates") and tag.startswith("gml"):
            for word in re.findall(r"[^\s,;]+", "".join(parts[opened:])):
                if not _NUMBER.fullmatch(word):
                    raise ValueError(f'coordinate "{word:.60}" is not a number')
        parts.append(f"</{tag}>")

    parse_xml(data, source, start, end, lambda text: parts.append(escape(text)), prefixes=True)
    return "".join(parts).encode()


def _local(name: str) -> str:
    return name.rpartition(":")[2]
