"""The input files of EPANET and SWMM. Pipes and conduits are edges; other links have length 0."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping

from cflg.errors import InputError
from cflg.io.formats.listing import Listing, numbered_words

_SEWER_FIELDS = {
    "conduit": ("length", "roughness"),
    **dict.fromkeys(("pump", "orifice", "weir", "outlet"), ()),
}
_WATER_FIELDS = {
    "pipe": ("length", "diameter", "roughness", "minor_loss", "status"),
    "pump": (),
    "valve": ("diameter",),
}
_LENGTH_UNITS = {  # The unit of flow decides all the others.
    **dict.fromkeys(("CFS", "GPM", "MGD", "IMGD", "AFD"), "ft"),
    **dict.fromkeys(("LPS", "LPM", "MLD", "CMS", "CMH", "CMD", "SI"), "m"),
}
_Fields = Mapping[str, tuple[str, ...]]
_STATES = ("OPEN", "CLOSED", "CV")

Section = list[tuple[int, list[str]]]


def parse_epanet(text: str, source: str) -> Listing:
    """Parse a water network. Of the flow of water, only the junctions' demands are kept."""
    sections = _sections(text)
    if sections["conduits"]:  # A long title hid what kind of file it is.
        return parse_swmm(text, source)
    listing = _listing(sections, _WATER_FIELDS, ("junctions", "reservoirs", "tanks"), source)
    if not listing.ends:
        raise InputError(f"{source}: there are no [PIPES], [PUMPS] or [VALVES], as EPANET has")
    listing.node_columns["demand"] = _demands(sections, listing)
    return listing


def _demands(sections: defaultdict[str, Section], listing: Listing) -> dict[str, float]:
    """Return each node's base demand, or 0 for an inflow. [DEMANDS] overrides [JUNCTIONS]."""
    demands = dict.fromkeys(listing.nodes, 0.0)
    for name, column in (("junctions", 2), ("demands", 1)):
        stated: defaultdict[str, float] = defaultdict(float)
        for line, words in sections[name]:
            try:
                stated[words[0]] += float(words[column]) if len(words) > column else 0
            except ValueError:
                raise listing.fault(line, words, "a junction with a number for demand") from None
        demands |= {node: max(0.0, stated[node]) for node in stated.keys() & demands.keys()}
    return demands


def parse_swmm(text: str, source: str) -> Listing:
    """Parse a drainage network. Its lengths are in feet unless the unit of flow is metric."""
    nodes = ("junctions", "outfalls", "dividers", "storage")
    listing = _listing(_sections(text), _SEWER_FIELDS, nodes, source)
    if not listing.ends:
        raise InputError(f"{source}: there are no [CONDUITS] or other links, as SWMM has")
    listing.units.setdefault("length", "ft")
    spelled = {name.upper(): name for name in listing.nodes}  # SWMM ignores the case of names.
    listing.ends = [(spelled.get(u.upper(), u), spelled.get(v.upper(), v)) for u, v in listing.ends]
    return listing


def _listing(
    sections: defaultdict[str, Section], fields: _Fields, nodes: tuple[str, ...], source: str
) -> Listing:
    listing = Listing(source)
    links = _links(sections, fields, listing)
    listing.nodes += [words[0] for kind in nodes for _, words in sections[kind]]
    singular = {words[0]: kind.removesuffix("s") for kind in nodes for _, words in sections[kind]}
    listing.node_columns["node_kind"] = singular
    for line, words in sections["options"]:
        if words[0].upper() in ("UNIT", "UNITS", "FLOW_UNITS"):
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


def _links(
    sections: defaultdict[str, Section], kinds: _Fields, listing: Listing
) -> dict[str, dict[str, str]]:
    """Add the links' ends to the listing, and return their attributes by identifier."""
    links = {}
    for kind, fields in kinds.items():
        for line, words in sections[f"{kind}s"]:
            if len(words) < 3 + ("length" in fields):
                rest = "two nodes and a length" if "length" in fields else "and two nodes"
                raise listing.fault(line, words, f"a {kind}'s identifier, {rest}")
            if words[0] in links:
                raise InputError(f'{listing.source}, line {line}: two links are named "{words[0]}"')
            values = words[3:]
            if kind == "pipe" and len(values) == 4 and values[3].upper() in _STATES:
                values.insert(3, "0")  # The minor loss may be left out.
            given = dict(zip(fields, values, strict=False))
            links[words[0]] = {"feature": words[0], "kind": kind, "length": "0", **given}
            listing.ends.append((words[1], words[2]))
            listing.lines.append(line)
    return links
