"""Compare spopt's MCLP, with sites and demand at the nodes, with cflg on the same network.

Usage: python scripts/compare_spopt.py NETWORK --delta 400m --facilities 5,10,20

It needs spopt, which cflg does not depend on: pip install spopt. Both plans are measured by cflg's
checker, as the share of all the length that they cover. A node weighs half of each of its edges.
"""

import time

import click
import numpy as np
import pulp
from spopt.locate import MCLP

import cflg
from cflg.check.spans import Survey
from cflg.network import with_loops
from cflg.points import Points
from cflg.problem import parse_delta


def with_spopt(
    network: cflg.Network, delta: float, budget: int, seconds: float
) -> tuple[Points, float]:
    """Return spopt's plan, and the seconds for its model and solve. Its distances come free."""
    ends, lengths = with_loops(network)
    count = network.node_count
    nodes = Points.at_nodes(ends, lengths, np.arange(count))
    distances = np.array([Survey(network, nodes[n : n + 1]).distance for n in range(count)])
    weights = np.bincount(ends.ravel(), np.repeat(lengths / 2, 2), count)
    started = time.monotonic()
    model = MCLP.from_cost_matrix(distances, weights, delta, budget)
    model.solve(pulp.PULP_CBC_CMD(msg=False, timeLimit=seconds), results=False)
    chosen = np.array([variable.value() > 0.5 for variable in model.fac_vars])
    return nodes[chosen], time.monotonic() - started


@click.command()
@click.argument("path", metavar="NETWORK")
@click.option("--delta", required=True, help="The radius.")
@click.option("--facilities", required=True, help="Budgets, separated by commas.")
@click.option("--time-limit", default=10.0, show_default=True, help="Seconds for each solve.")
def main(path: str, delta: str, facilities: str, time_limit: float) -> None:
    """Print a table with a row for each budget. Both tools have one thread."""
    network = cflg.read(path)
    radius = parse_delta(delta, network)
    cflg.max_coverage(network, radius, 0)  # Loads the kernels.
    click.echo("| Facilities | spopt | Seconds | cflg | Seconds | Passes spopt at | Upper bound |")
    click.echo("|--:|--:|--:|--:|--:|--:|--:|")
    for budget in map(int, facilities.split(",")):
        points, seconds = with_spopt(network, radius, budget, time_limit)
        theirs = cflg.verify(network, points, radius)
        states: list[cflg.Progress] = []
        ours = cflg.max_coverage(
            network, radius, budget, time_limit=time_limit, threads=1, progress=states.append
        )
        passed = (f"{s.seconds:.2f} s" for s in states if (s.covered or 0) > theirs.covered_weight)
        click.echo(
            f"| {budget} | {theirs.covered_share:.2%} | {seconds:.1f} | {ours.share:.2%} | "
            f"{ours.seconds:.1f} | {next(passed, 'never')} | {ours.upper_bound / ours.total:.2%} |"
        )


if __name__ == "__main__":
    main()
