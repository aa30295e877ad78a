"""A stored plan on a network whose file was read differently when it was solved."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cflg.arrays import Floats, Mask
from cflg.errors import InputError, log
from cflg.io.files import is_present
from cflg.io.networks.carrying import carry, carry_stretches
from cflg.io.networks.reading import read_as
from cflg.network import Network, with_loops
from cflg.points import Stretches
from cflg.problem import edges_and_parts

FIRST_EDITION = {"rules": 1}
"""How release 0.1 read. Its files do not record the options, which must be given again."""

LATER_OPTIONS = {"join_crossings", "merge_twins", "one_way", "speed", "direction", "keep"}
"""The options that release 0.1 did not have."""


def as_it_was(network: Network, reading: Mapping[str, Any]) -> Network:
    """Return the network as a plan's `reading` gives it, or itself if that is no different."""
    if reading == FIRST_EDITION:
        options = {key: value for key, value in network.reading.items() if key not in LATER_OPTIONS}
        reading = options | FIRST_EDITION
    if not reading or not network.reading or reading == network.reading:
        return network
    if not is_present(network.source):
        return network

    def silence(_: logging.LogRecord) -> bool:
        return False

    log.addFilter(silence)  # The file has had its warnings.
    try:
        then = read_as(network.source, reading)
    except InputError:  # The plan was made from another file, and may still fit this one.
        return network
    finally:
        log.removeFilter(silence)
    is_same = then.names == network.names and np.array_equal(then.ends, network.ends)
    return network if is_same and np.array_equal(then.lengths, network.lengths) else then


def carried_fields(
    fields: Mapping[str, Any], old: Network, new: Network, source: str
) -> tuple[dict[str, Any], tuple[str, ...]]:
    """Return the fields of a stored problem on another reading, and notes on what differs."""
    notes: tuple[str, ...] = ()
    if (edition := old.reading.get("rules")) in (2, 3) and edition != new.reading.get("rules"):
        notes = (
            f"{source} is from release 0.{edition}, which read {new.source} differently. "
            "Its places were carried to the network as it is now read; the command `cflg verify` "
            "checks it as it was read then.",
        )
    carried = {key: fields[key] for key in fields.keys() & {"direction"}}
    if "existing" in fields:
        carried["existing"] = carry(fields["existing"], old, new)
    try:
        return carried | _demand_and_sites(fields, old, new), notes
    except InputError:
        note = f"The demand and sites of {source} do not fit the network as it is now read."
        return carried, (*notes, f"{note} Everything is taken as both.")


def _demand_and_sites(fields: Mapping[str, Any], old: Network, new: Network) -> dict[str, Any]:
    carried: dict[str, Any] = {}
    nowhere = np.zeros(len(with_loops(new)[1]), dtype=bool)
    if "demand" in fields:
        whole = _whole(old, fields["demand"], fields.get("weights"))
        needs = Stretches.join(whole, fields.get("parts", Stretches.none()))
        carried |= {"demand": nowhere, "parts": carry_stretches(needs, old, new)}
    if "skipped" in fields:
        carried["skipped"] = carry_stretches(fields["skipped"], old, new)
    if "site_edges" in fields:
        whole = _whole(old, fields["site_edges"])
        sites = Stretches.join(whole, fields.get("site_parts", Stretches.none()))
        sites = carry_stretches(sites, old, new)
        carried["site_edges"], carried["site_parts"] = edges_and_parts(new, sites)
        carried["site_points"] = carry(fields["site_points"], old, new)
    if "excluded" in fields:
        streets = carry_stretches(fields["excluded"].streets, old, new)
        carried["excluded"] = replace(fields["excluded"], streets=streets)
    return carried


def _whole(network: Network, edges: Mask, weights: Floats | None = None) -> Stretches:
    lengths = with_loops(network)[1]
    weights = lengths if weights is None else weights
    return Stretches(np.arange(len(lengths)), 0 * lengths, lengths, weights)[edges]
