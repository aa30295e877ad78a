"""TNTP, the format of the Transportation Networks for Research. Each row is an arc."""

from __future__ import annotations

import re
from itertools import compress

from cflg.errors import InputError
from cflg.io.formats.listing import Listing
from cflg.io.text.decoding import counted, whole_number
from cflg.io.text.delimited import column_key

_ENDS = ("init_node", "term_node")
_COLUMNS = (
    *(*_ENDS, "capacity", "length", "free_flow_time"),
    *("b", "power", "speed", "toll", "link_type"),
)
_SPELLINGS = {
    **{column_key(name): name for name in _COLUMNS},
    **dict.fromkeys(("tail", "from", "fromnode", "init"), "init_node"),
    **dict.fromkeys(("head", "to", "tonode", "term"), "term_node"),
    **{"fftt": "free_flow_time", "ftime": "free_flow_time", "speedlimit": "speed"},
    "type": "link_type",
}
_UNITS = {
    **{unit: unit for unit in ("m", "km", "ft", "mi", "s", "min", "h")},
    **{"meters": "m", "metres": "m", "feet": "ft", "miles": "mi", "minutes": "min", "hours": "h"},
}


def parse_tntp(text: str, source: str) -> Listing:
    """Parse a network file, whose name usually ends in _net.tntp."""
    listing = Listing(source)
    stated, headers, rows = _split(text)
    first = next(iter(rows.values()), [])
    if len(first) < 3 or first[0].lower() == "origin":
        raise InputError(f"{source}: this TNTP file lists no links; name the one ending _net.tntp")
    names = _names(headers, len(first), listing)
    listing.lines, listing.columns = list(rows), {name: [] for name in names if name not in _ENDS}
    for line, words in rows.items():
        if len(words) != len(names):
            raise listing.fault(line, words, f"{len(names)} values, as the first link is")
        link = dict(zip(names, words, strict=True))
        u, v = (whole_number(link.pop(end)) for end in _ENDS)
        if u is None or v is None:
            raise listing.fault(line, words, "a link between two node numbers")
        listing.ends.append((str(u), str(v)))
        for name, value in link.items():
            listing.columns[name].append(value)
    if (links := whole_number(stated.get("numberoflinks", ""))) is not None:
        listing.check_count(links)
    _drop_connectors(listing, whole_number(stated.get("firstthrunode", "")) or 1)
    listing.nodes = sorted({end for pair in listing.ends for end in pair}, key=int)
    listing.arcs = [True] * len(listing.ends)
    return listing


def _split(text: str) -> tuple[dict[str, str], list[str], dict[int, list[str]]]:
    """Return the metadata, the comments above the first link, and the links' words by line."""
    stated: dict[str, str] = {}
    headers: list[str] = []
    rows: dict[int, list[str]] = {}
    for line, content in enumerate(map(str.strip, text.split("\n")), 1):
        if tag := re.match(r"<([^>]*)>\s*(.*)", content):
            content = stated[column_key(tag[1])] = tag[2]
        words = content.partition("~")[0].replace(";", " ").split()
        if content.startswith("~") and not rows:
            headers.append(content.strip("~; \t"))
        elif stated and words and not tag and not content.startswith(("#", "`")):
            rows[line] = words
    return stated, headers, rows


def _names(headers: list[str], width: int, listing: Listing) -> list[str]:
    """Return the names in the last header that fits the rows, or else the usual ones.

    Units are noted from all the headers, since often only the original one has them.
    """
    names = [*_COLUMNS, *map(str, range(len(_COLUMNS) + 1, width + 1))][:width]
    for header in headers:
        for cells in (re.split(r"\s*\t\s*|\s{2,}", header), header.split()):
            found = []
            for cell in cells:
                name, _, unit = map(str.strip, cell.rstrip(")").partition("("))
                found.append(_SPELLINGS.get(column_key(name), name))
                if unit.lower() in _UNITS:
                    listing.units[found[-1]] = _UNITS[unit.lower()]
            if len(set(found)) == len(found) == width and {*_ENDS} <= {*found}:
                names = found
    return names


def _drop_connectors(listing: Listing, first: int) -> None:
    """Drop the links of zones that no route may pass through, since they would be short cuts."""
    kept = [first == 1 or min(map(int, pair)) >= first for pair in listing.ends]
    if all(kept):
        return
    remedy = "set <FIRST THRU NODE> to 1 to read them as streets"
    if not any(kept):
        raise InputError(f"{listing.source}: every link only connects a zone; {remedy}")
    listing.notes.append(
        f"{listing.source}: left out {counted(kept.count(False), 'link')} to or from zones "
        f"(nodes below {first}), which no route may pass through; {remedy}"
    )
    listing.ends = list(compress(listing.ends, kept))
    listing.lines = list(compress(listing.lines, kept))
    listing.columns = {name: list(compress(cells, kept)) for name, cells in listing.columns.items()}
