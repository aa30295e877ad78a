"""The edge formulation EFP of Xu and D'Ambrosio (arXiv 2404.10467), from cflg's public names.

cflg solve instances/random20.txt --delta large --method examples/edge_formulation.py:efp
"""

import mip

import cflg


def efp(graph: cflg.ReducedGraph, covers: cflg.CoverSets, model: mip.Model) -> list[cflg.Candidate]:
    """Cover each edge by one facility, or by the residuals of its ends. The radius is 1."""
    ends, length = graph.ends.tolist(), graph.lengths.tolist()
    edges = range(graph.edge_count)
    complete = covers.complete_edges.tolil().rows
    sources = covers.partial_ends.tolil().rows
    distance = covers.distances.todok()

    y = [model.add_var(f"y_{e}", var_type="B") for e in edges]  # The edge has a facility,
    q = [model.add_var(f"q_{e}", ub=length[e]) for e in edges]  # this far from its first end.
    w = [model.add_var(f"w_{e}", var_type="B") for e in edges]  # One facility covers all of it.
    r = [model.add_var(f"r_{v}") for v in range(graph.node_count)]  # The reach beyond the node.

    edges_at: dict[int, set[int]] = {}
    for e in graph.demand.nonzero()[0].tolist():
        a, b = ends[e]
        model += r[a] + r[b] >= length[e] * (1 - w[e])
        model += w[e] <= mip.xsum(y[f] for f in complete[e])
        for f in complete[e]:
            model += w[e] >= y[f]
        for v in (a, b):
            edges_at.setdefault(v, set()).add(e)

    for v, around in edges_at.items():
        x = model.add_var(f"x_{v}", var_type="B")  # Every edge at v is covered completely.
        useful = max(length[e] for e in around)
        model += x >= 1 - mip.xsum(1 - w[e] for e in around)
        for e in around:
            model += x <= w[e]
        model += r[v] <= useful * (1 - x)

        # Otherwise v takes its residual from the facility of one edge f, by way of its end i.
        z = {divmod(k, 2): model.add_var(f"z_{v}_{k}", var_type="B") for k in sources[v]}
        model += x + mip.xsum(z.values()) == 1
        for (f, i), chosen in z.items():
            d, walk = distance[v, ends[f][i]], length[f] - q[f] if i else q[f]
            most = useful + d + length[f]
            model += chosen <= y[f]
            model += r[v] <= min(most, 1) - d - walk + max(0, most - 1) * (1 - chosen)

    return [cflg.Candidate(y[e], edge=e, offset=q[e]) for e in edges]
