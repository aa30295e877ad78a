"""Measure maximal covering on matrices, and print the tables of docs/results.md.

    python scripts/time_matrices.py published FOLDER [--spopt]
    python scripts/time_matrices.py large FILE.parquet

FOLDER holds published.csv, with the columns file, radius, facilities and optimum, and the files
that it names, with lat, lon and population. Distances are great circles, and are not timed.
--spopt needs spopt (pip install spopt), which cflg does not. It gets the CBC that cflg uses, with
the same threads and time limit, and the time that it takes to build its model is not counted.
"""

import csv
import json
import resource
import subprocess
import sys
import time
from itertools import groupby
from pathlib import Path
from typing import Any

import click
import numpy as np

import cflg
from cflg.arrays import Floats

EARTH = 6_378_100


@click.group(help=__doc__)
def main() -> None:
    pass


def great_circles(path: Path) -> tuple[Floats, Floats]:
    """Return the metres between the points of a file, and their weights."""
    points = np.genfromtxt(path, delimiter=",", names=True)
    lat, lon = np.radians(points["lat"]), np.radians(points["lon"])
    across = np.cos(lat[:, None]) * np.cos(lat) * np.sin((lon[:, None] - lon) / 2) ** 2
    half_chord = np.sqrt(np.sin((lat[:, None] - lat) / 2) ** 2 + across)
    return 2 * EARTH * np.arcsin(half_chord), points["population"]


class Spopt:
    """spopt's model of one file and radius. It is slow to build, so only its budget is changed."""

    def __init__(self, distances: Floats, weights: Floats, radius: float) -> None:
        from spopt.locate import MCLP

        started = time.monotonic()
        self.model = MCLP.from_cost_matrix(distances, weights, radius, 1)
        click.echo(f"spopt built its model in {time.monotonic() - started:.0f} s", err=True)

    def plan(self, budget: int, seconds: float, threads: int) -> tuple[list[int], float]:
        """Return the sites that it chooses, and the seconds that it takes."""
        import cbcbox
        import pulp

        problem, started = self.model.problem, time.monotonic()
        list(problem.constraints.values())[-1].changeRHS(budget)
        problem.solve(
            pulp.COIN_CMD(path=cbcbox.cbc_bin_path(), msg=False, timeLimit=seconds, threads=threads)
        )
        sites = [n for n, each in enumerate(self.model.fac_vars) if (each.value() or 0) > 0.5]
        return sites if problem.sol_status > 0 and len(
            sites
        ) <= budget else [], time.monotonic() - started


@main.command()
@click.argument("folder", type=Path)
@click.option("--time-limit", default=20.0, show_default=True, help="Seconds for each solve.")
@click.option("--threads", default=2, show_default=True)
@click.option("--seed", default=0, show_default=True)
@click.option("--cases", help="Only these rows of published.csv, from 0, separated by commas.")
@click.option("--spopt", "with_spopt", is_flag=True, help="Also solve each case with spopt.")
def published(folder: Path, cases: str | None, with_spopt: bool, **run: Any) -> None:
    """How far the plans and the bounds are from the published optima."""
    rows = list(csv.DictReader((folder / "published.csv").read_text().splitlines()))
    rows = [rows[int(n)] for n in cases.split(",")] if cases else rows
    titles = ["Case", "Facilities", "Optimum", "cflg", "Short by", "Bound above", "Seconds"]
    titles += ["spopt", "Short by", "Seconds"] * with_spopt
    click.echo(f"| {' | '.join(titles)} |\n|---|{'--:|' * (len(titles) - 1)}")
    short = []
    for (name, radius), own in groupby(rows, lambda row: (row["file"], float(row["radius"]))):
        distances, weights = great_circles(folder / name)
        network = cflg.Network.from_matrix(distances, cutoff=radius)
        cflg.max_coverage(network, radius, 2, time_limit=0.5)  # Loads the kernels.
        theirs = Spopt(distances, weights, radius) if with_spopt else None
        for budget, best in ((int(row["facilities"]), int(row["optimum"])) for row in own):
            ours = cflg.max_coverage(network, radius, budget, weights=weights, **run)
            chosen = [facility.u for facility in ours.facilities]
            assert ours.covered == weights[(distances[:, chosen] <= radius).any(axis=1)].sum()
            assert ours.covered <= best <= ours.upper_bound
            short.append(1 - ours.covered / best)
            cells = [f"{Path(name).stem.title()}, {radius:g} m", budget, f"{best:,}"]
            cells += [f"{ours.covered:,.0f}", f"{short[-1]:.3%}"]
            cells += [f"{ours.upper_bound / best - 1:.2%}", f"{ours.seconds:.1f}"]
            if theirs:
                sites, seconds = theirs.plan(budget, run["time_limit"], run["threads"])
                covered = weights[(distances[:, sites] <= radius).any(axis=1)].sum()
                cells += (
                    [f"{covered:,.0f}", f"{1 - covered / best:.3%}"] if sites else ["no plan", ""]
                )
                cells.append(f"{seconds:.1f}")
            click.echo(f"| {' | '.join(map(str, cells))} |")
    click.echo(
        f"\ncflg is short by {np.mean(short):.3%} on average, and by at most {max(short):.3%}."
    )


def write_large(path: Path, people: Path) -> None:
    """Write the minutes from 5,000 sites to 100,000 homes in a square, for pairs that are near.

    About 20 million are within 10 minutes. Each is the straight line, and up to a fifth more.
    """
    import pyarrow
    import pyarrow.parquet

    rng, side = np.random.default_rng(0), 76.5
    homes, sites = (
        side * rng.random((100_000, 2)) @ (1, 1j),
        side * rng.random((5_000, 2)) @ (1, 1j),
    )
    counts = np.column_stack([np.arange(len(homes)), rng.lognormal(3, 1, len(homes)).round()])
    np.savetxt(people, counts, "%d", ",", header="id,people", comments="")
    schema = pyarrow.schema({"from_id": "int32", "to_id": "int32", "travel_time": "float32"})
    with pyarrow.parquet.ParquetWriter(path, schema) as writer:
        for first in range(0, len(sites), 100):
            straight = abs(sites[first : first + 100, None] - homes)
            site, home = np.nonzero(straight < 11)
            minutes = straight[site, home] * rng.uniform(1, 1.2, len(site))
            writer.write_table(
                pyarrow.table([first + site, home, minutes], schema.names).cast(schema, safe=False)
            )


@main.command()
@click.argument("path", type=Path)
@click.option("--facilities", default=20, show_default=True)
@click.option("--time-limit", default=55.0, show_default=True, help="Seconds for the command.")
@click.option("--threads", default=2, show_default=True)
def large(path: Path, facilities: int, time_limit: float, threads: int) -> None:
    """The time and memory of one command on a large matrix, which is written first if need be."""
    people, plan = path.with_suffix(".csv"), path.with_suffix(".json")
    if not path.exists():
        write_large(path, people)
    words = ["coverage", str(path), "--demand", str(people), "-o", str(plan)]
    words += ["--matrix", "--sites-in=origins", "--delta=10min", "--weight=people"]
    words += [f"--facilities={facilities}", f"--time-limit={time_limit}", f"--threads={threads}"]
    started = time.monotonic()
    subprocess.run([sys.executable, "-m", "cflg", *words], check=True, stdout=sys.stderr)
    seconds, found = time.monotonic() - started, json.loads(plan.read_text())
    memory = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**20
    entries = cflg.read(path, matrix=True, sites_in="origins", cutoff=10).matrix.distances.nnz
    click.echo(
        "| Entries within the radius | Facilities | Covered | Upper bound | Seconds | Memory |"
    )
    click.echo(
        f"|--:|--:|--:|--:|--:|--:|\n| {entries:,} | {facilities} | {found['share']:.2%} | "
        f"{found['upper_bound'] / found['total']:.2%} | {seconds:.0f} | {memory:.1f} GB |"
    )


if __name__ == "__main__":
    main()
