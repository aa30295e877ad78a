"""Confirm a full cover with NetworkX's shortest paths, and none of cflg's own geometry.

Usage: python scripts/check_with_networkx.py NETWORK SOLUTION

cflg only reads the network. The solution must be for all edges, with no existing facilities.
"""

import json
import math
import sys
from itertools import pairwise
from pathlib import Path
from typing import Any

import networkx

import cflg


def farthest(network: cflg.Network, plan: dict[str, Any]) -> float:
    """Cut the edges at the facilities, and return the greatest distance on any piece."""
    sign = {"from": 1, "to": -1}.get(plan.get("direction", ""), 0)
    guests: dict[int, set[float]] = {}
    for facility in plan["facilities"]:
        guests.setdefault(facility["edge"], set()).add(facility["offset"])
    graph, pieces, sources = networkx.MultiDiGraph(), [], set()
    for edge, ((u, v), length) in enumerate(zip(network.ends, network.lengths, strict=True)):
        own = guests.get(edge, set())
        stops = [(0, u), *((x, (edge, x)) for x in sorted(own) if 0 < x < length), (length, v)]
        sources |= {node for x, node in stops if x in own}
        flow = sign and sign * network.one_way[edge]
        for (low, a), (high, b) in pairwise(stops):
            arcs = [(a, b)] * int(flow >= 0) + [(b, a)] * int(flow <= 0)
            graph.add_edges_from(arcs, weight=high - low)
            pieces.append(([tail for tail, _ in arcs], high - low))
    away = networkx.multi_source_dijkstra_path_length(graph, sources)
    return max(
        (sum(away.get(node, math.inf) for node in entries) + length) / len(entries)
        for entries, length in pieces
    )


if __name__ == "__main__":
    plan = json.loads(Path(sys.argv[2]).read_text(encoding="utf-8"))
    options = {key: value for key, value in plan["network"]["reading"].items() if key != "rules"}
    radius = farthest(cflg.read(sys.argv[1], **options), plan)
    print(f"The farthest point is {radius:.10g} from a facility, and delta is {plan['delta']:g}.")
    sys.exit(int(radius > plan["delta"] * (1 + 1e-9)))
