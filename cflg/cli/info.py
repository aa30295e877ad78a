"""`cflg info`: what a file holds, and how much of it is left to solve."""

from __future__ import annotations

import json
from typing import Any

import click
import numpy as np

from cflg.cli.networks import load_network, network_options
from cflg.cli.options import delta_option, json_option, network_argument
from cflg.cli.printing import print_fields
from cflg.errors import printable
from cflg.io.networks.tidy import strong_components
from cflg.io.text.decoding import some
from cflg.network import Network
from cflg.prepare.reduce import reduce
from cflg.problem import Problem
from cflg.questions.steps import admit
from cflg.units import parse_delta

STATISTICS: dict[str, Any] = {"min": np.min, "median": np.median, "mean": np.mean, "max": np.max}


@click.command()
@network_argument
@delta_option(required=False)
@json_option
@network_options
def info(network_path: str, delta: str | None, as_json: bool, **options: Any) -> None:
    """Describe a network. With --delta, also give its size after reduction."""
    network = load_network(network_path, options, delta=delta)
    facts = _measure_matrix(network, delta) if network.matrix else _measure(network)
    if delta is not None and not network.matrix:
        facts |= _measure_reduced(Problem.define(network, delta))
    if as_json:
        remarks = {"notes": network.notes, "credit": network.credit}
        facts |= {name: value for name, value in remarks.items() if value}
        click.echo(json.dumps(facts, indent=2))
    else:
        print_fields(_readable(facts, network))


def _measure(network: Network) -> dict[str, Any]:
    facts: dict[str, Any] = {"nodes": network.node_count, "edges": network.edge_count}
    facts["components"] = int(network.components.max()) + 1
    if network.one_way is not None:
        facts["one_way_edges"] = int(np.count_nonzero(network.one_way))
        facts["strong_parts"] = int(strong_components(network).max()) + 1
    facts |= {"unit": network.unit, "total_length": network.total_length}
    for name, statistic in STATISTICS.items():
        facts[f"{name}_length"] = float(statistic(network.lengths)) if network.edge_count else None
    if columns := [name for name in network.attributes if name != "feature"]:
        facts["columns"] = columns
    return facts


def _measure_matrix(network: Network, delta: str | None) -> dict[str, Any]:
    assert network.matrix
    (sites, demand), entries = network.matrix.distances.shape, network.matrix.distances.data
    facts = {"sites": sites, "demand": demand, "entries": len(entries), "unit": network.unit}
    for name, statistic in STATISTICS.items():
        facts[f"{name}_entry"] = float(statistic(entries)) if len(entries) else None
    if delta is not None:
        radius = parse_delta(delta, network)
        facts |= {"delta": radius, "entries_within_delta": int(np.sum(entries <= radius))}
    return facts


def _measure_reduced(problem: Problem) -> dict[str, Any]:
    admit(problem)
    core = reduce(problem)
    return {
        "delta": problem.delta,
        "reduced_nodes": int(core.graph.node_count),
        "reduced_edges": int(core.graph.edge_count),
        "fixed_facilities": int(core.fixed),
    }


def _readable(facts: dict[str, Any], network: Network) -> dict[str, str]:
    if "columns" in facts:
        facts = facts | {"columns": printable(some(facts["columns"], 60))}
    unit = network.unit or ""
    return {
        name.replace("one_way", "one-way").replace("_", " ").capitalize(): (
            f"{value:.10g} {unit}".rstrip() if isinstance(value, float) else str(value)
        )
        for name, value in facts.items()
        if name != "unit" and value is not None
    }
