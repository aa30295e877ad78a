"""Time the cover sets on every benchmark case, and building and loading RF for city_771.

Usage: python scripts/time_formulations.py BENCHMARK_FOLDER

The exit code is 1 if either misses its target.
"""

import time
from pathlib import Path

import click

import cflg
from cflg.formulations.layout import lay_out
from cflg.problem import Problem

COVER_SETS_TARGET = 0.5
BUILD_TARGET = 2.0
SETS = (
    "potential_nodes",
    "potential_edges",
    "complete_nodes",
    "complete_edges",
    "partial_nodes",
    "partial_edges",
    "partial_ends",
)


def time_cover_sets(network: cflg.Network, radius: str) -> float:
    """Return the seconds for the subdivided network, its distances and all of its cover sets."""
    started = time.perf_counter()
    covers = cflg.CoverSets(lay_out(Problem.define(network, radius), "sf").graph)
    for name in SETS:
        getattr(covers, name)
    return time.perf_counter() - started


def time_building(network: cflg.Network) -> tuple[float, int]:
    """Return the seconds from the network to RF inside CBC, and the rows that CBC then has."""
    started = time.perf_counter()
    rows = cflg.build_model(network, "small", method="rf", solver="cbc").mip.num_rows
    return time.perf_counter() - started, rows


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(folder: Path) -> None:
    paths = sorted(path for path in folder.rglob("*") if path.suffix in (".txt", ".red"))
    networks = {path.stem: cflg.read(path) for path in paths}
    if "city_771" not in networks:
        raise click.UsageError(f"{folder} does not hold city_771.txt")
    time_building(cflg.Network.from_edges([(0, 1, 1)]))  # Load the libraries first.

    seconds = {
        (name, radius): time_cover_sets(network, radius)
        for name, network in networks.items()
        for radius in ("small", "large")
    }
    name, radius = slowest = max(seconds, key=seconds.__getitem__)
    click.echo(
        f"Cover sets of {len(seconds)} cases: {sum(seconds.values()):.2f} s in all, at most "
        f"{seconds[slowest]:.3f} s ({name}, {radius}); target {COVER_SETS_TARGET} s"
    )
    building, rows = time_building(networks["city_771"])
    click.echo(
        f"RF for city_771, small: {rows:,} rows built and loaded into CBC in {building:.2f} s; "
        f"target {BUILD_TARGET} s"
    )
    raise SystemExit(int(seconds[slowest] >= COVER_SETS_TARGET or building >= BUILD_TARGET))


if __name__ == "__main__":
    main()
