"""EPANET's input files. Pipes are edges, and pumps and valves are edges of length 0."""

from __future__ import annotations

import re
from collections import defaultdict

from cflg.errors import InputError
from cflg.io.formats.listing import Listing, numbered_words

_FIELDS = {
    "pipe": ("length", "diameter", "roughness", "minor_loss", "status"),
    "pump": (),
    "valve": ("diameter",),
}
_LENGTH_UNITS = {  # The unit of flow decides all the others.
    **dict.fromkeys(("CFS", "GPM", "MGD", "IMGD", "AFD"), "ft"),
    **dict.fromkeys(("LPS", "LPM", "MLD", "CMS", "CMH", "CMD", "SI"), "m"),
}
_STATES = ("OPEN", "CLOSED", "CV")

Section = list[tuple[int, list[str]]]


def parse_epanet(text: str, source: str) -> Listing:
    """Parse a water network. Whatever concerns the flow of water is passed over."""
    sections, listing = _sections(text), Listing(source)
    links = _links(sections, listing)
    if not links:
        raise InputError(f"{source}: there are no [PIPES], [PUMPS] or [VALVES], as EPANET has")
    for kind in ("junction", "reservoir", "tank"):
        listing.nodes += [words[0] for _, words in sections[f"{kind}s"]]
    for line, words in sections["options"]:
        if words[0].upper() in ("UNIT", "UNITS"):
            if words[-1].upper() not in _LENGTH_UNITS:
                raise listing.fault(line, words, f"one of the units {', '.join(_LENGTH_UNITS)}")
            listing.units["length"] = _LENGTH_UNITS[words[-1].upper()]
    for line, words in sections["coordinates"]:
        listing.places[words[0]] = listing.coordinates(line, words)
    rows = {name: row for row, name in enumerate(links)}
    for line, words in sections["vertices"]:
        if words[0] in rows:
            listing.bends.setdefault(rows[words[0]], []).append(listing.coordinates(line, words))
    for _, words in sections["status"]:
        if words[0] in links and words[-1].upper() in _STATES:
            links[words[0]]["status"] = words[-1]
    for _, words in sections["tags"]:
        if len(words) == 3 and words[0].upper() == "LINK" and words[1] in links:
            links[words[1]]["tag"] = words[2]
    names = dict.fromkeys(name for link in links.values() for name in link)
    listing.columns = {name: [link.get(name) for link in links.values()] for name in names}
    return listing


def _sections(text: str) -> defaultdict[str, Section]:
    """Return the lines of each section, by its name in lower case."""
    sections: defaultdict[str, Section] = defaultdict(list)
    name = ""
    for line, words in numbered_words(text, _words):
        if words[0].startswith("["):
            name = words[0].strip("[]").lower()
            if name == "end":
                break
        else:
            sections[name].append((line, words))
    return sections


def _words(line: str) -> list[str]:
    return [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', line.partition(";")[0])]


def _links(sections: defaultdict[str, Section], listing: Listing) -> dict[str, dict[str, str]]:
    """Add the links' ends to the listing, and return their attributes by identifier."""
    links = {}
    for kind, fields in _FIELDS.items():
        for line, words in sections[f"{kind}s"]:
            if len(words) < (4 if kind == "pipe" else 3):
                rest = "two nodes and a length" if kind == "pipe" else "and two nodes"
                raise listing.fault(line, words, f"a {kind}'s identifier, {rest}")
            if words[0] in links:
                raise InputError(f'{listing.source}, line {line}: two links are named "{words[0]}"')
            values = words[3:]
            if len(values) == 4 and values[3].upper() in _STATES:
                values.insert(3, "0")  # The minor loss may be left out.
            given = dict(zip(fields, values, strict=False))
            links[words[0]] = {"feature": words[0], "kind": kind, "length": "0", **given}
            listing.ends.append((words[1], words[2]))
            listing.lines.append(line)
    return links
