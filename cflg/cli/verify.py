"""`cflg verify`: whether a set of facilities covers a network, and where it does not."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import click
import numpy as np

from cflg.check.cover import Verification, is_gap
from cflg.cli.help import Sectioned
from cflg.cli.networks import network_options
from cflg.cli.options import delta_option, json_option, network_argument
from cflg.cli.outputs import check_outputs, output_options, study_for, write_outputs
from cflg.cli.plans import load_cover
from cflg.cli.printing import LISTED, print_fields, print_places, print_study, unsaid
from cflg.cli.scope import problem_options
from cflg.io.outputs.text_tables import printable
from cflg.io.solution import Solution
from cflg.points import Facility, Stretch
from cflg.questions.proof import ProofCheck
from cflg.questions.verify import SURVEY_TOLERANCE, check_stated, claim_holds, judge, keeps_rules
from cflg.report.study import Study
from cflg.reportable import is_partial
from cflg.wording import (
    asked_share,
    budget_text,
    count_text,
    delta_text,
    length_text,
    number_text,
    percent,
    revision_rows,
    spacing_text,
    travel_rows,
    weighs_length,
    weighs_metres,
)


@click.command(cls=Sectioned)
@network_argument
@click.argument("solution_path", metavar="[SOLUTION]", required=False)
@delta_option(required=False)
@click.option(
    "--tolerance",
    default=str(SURVEY_TOLERANCE),
    show_default=True,
    metavar="METRES",
    help="How far off a point may be that is given only as coordinates.",
)
@click.option("--proof", metavar="FILE", help="Also check this proof of the lower bound.")
@json_option
@output_options
@problem_options
@network_options
def verify(
    network_path: str, solution_path: str | None, delta: str | None, as_json: bool, **options: Any
) -> None:
    """Check a solution, or a file of your own points, and report who is missed.

    With --existing and no SOLUTION, it checks today's facilities alone.

    The problem and the way to read the network are the solution file's, unless they are given
    here. The exit code is 0 for a cover, or for a plan for a budget or a share that covers what it
    says, and 1 for anything less. Tables and maps are written either way.
    """
    if solution_path is None and not (options["existing"] and delta):
        raise click.UsageError("Give a SOLUTION, or else --existing and --delta.")
    problem, solution = load_cover(network_path, solution_path, delta, options)
    proof_path = options.pop("proof")
    check_outputs(problem, options, also_read=filter(None, [solution_path, proof_path]))
    verification = judge(problem, solution, options["tolerance"])
    holds = claim_holds(problem, solution, verification)
    proof = None if proof_path is None else check_stated(problem, solution, proof_path)
    passes, study = holds and (proof is None or bool(proof)), study_for(verification, options)
    try:
        write_outputs(study, options)
    finally:
        if as_json:
            _print_json(verification, study, passes, proof)
        else:
            _print_faults(verification, study)
            _print_verdict(verification, solution, study, holds, proof)
    click.get_current_context().exit(0 if passes else 1)


def _print_json(
    verification: Verification, study: Study, passes: bool, proof: ProofCheck | None
) -> None:
    record: dict[str, Any] = {"count": len(study.subject.points), "delta": study.problem.delta}
    record |= asdict(verification)
    record = {key: None if value == math.inf else value for key, value in record.items()}
    record |= {"holds": passes, **study.findings, "closed": list(map(asdict, verification.closed))}
    if study.has_rows:
        record["missed"] = study.allocation.missed_rows() if verification.uncovered else []
    if proof is not None:
        record |= {"proven_bound": proof.proven_bound, "proof_failure": proof.failure}
    click.echo(json.dumps(record, indent=2, default=str))


def _print_faults(verification: Verification, study: Study) -> None:
    """List what is missed, the worst first, and the tables."""
    problem, rest = study.problem, "; --json lists them all"
    if verification.uncovered and not study.has_rows:
        pieces, _ = study.table.survey.over(problem)
        distance = pieces.farthest[is_gap(problem, pieces)]
        order = np.argsort(-distance, kind="stable").tolist()
        far = [
            f"{length_text(problem, away, 'up', 3)} away" if away < math.inf else "no route"
            for away in distance[order[:LISTED]].tolist()
        ]
        prefixes = [f"{text:>{max(map(len, far))}}: " for text in far]
        places = [verification.uncovered[gap] for gap in order]
        print_places("Uncovered stretches", problem, places, rest, prefixes)
    crowding = ", or on a full one" if problem.rules.limits_candidates else ""
    faults: dict[str, Sequence[Facility | Stretch]] = {
        "Demand that lacks its backup": verification.without_backup,
        "Demand that is short of capacity": verification.over_capacity,
        "Facilities that are too close to another": verification.too_close,
        "Pinned places that have no facility": verification.missing_pins,
        f"Facilities that stand on no site{crowding}": verification.misplaced,
    }
    for title, listed in faults.items():
        if listed:
            print_places(title, problem, listed, rest)
    print_study(study)


def _print_verdict(
    verification: Verification,
    solution: Solution,
    study: Study,
    holds: bool,
    proof: ProofCheck | None,
) -> None:
    problem, count = study.problem, len(study.subject.points)
    if notes := unsaid(verification.notes):
        click.echo("\n".join(map(printable, notes)) + "\n")
    # Demand of no weight can be uncovered too, and only a cover reads as 100%.
    is_short = verification.uncovered or verification.covered_share < 1
    share = min(verification.covered_share, 0.9999) if is_short else 1
    fields = {
        "Facilities": count_text(problem, count),
        "Delta": delta_text(problem, digits=10),
        "Covering radius": "infinite: some demand is connected to no facility",
    }
    if math.isfinite(verification.covering_radius):
        fields["Covering radius"] = length_text(problem, verification.covering_radius, "up")
        fields["Mean distance"] = length_text(problem, verification.mean_distance)
    if study.share_before is not None and (count or len(problem.closed)):
        fields["Covered before"] = percent(study.share_before)
    is_length = weighs_length(problem) or weighs_metres(problem)
    fields["Length covered" if is_length else "Weight covered"] = percent(share)
    limits, of_covered = solution.limits, " for what is covered" * is_partial(solution.figures)
    if limits.max_cost is not None or verification.over_budget:
        verdict = "exceeded" if verification.over_budget else "kept"
        fields["Budget"] = f"{budget_text(limits.facilities, limits.max_cost)}: {verdict}"
    if limits.zone_share is not None:
        short = ", ".join(f"{z} has {percent(s)}" for z, s in verification.short_zones.items())
        fields["Every zone"] = f"at least {asked_share(limits.zone_share)}: {short or 'holds'}"
    if problem.rules.costs is not None:
        fields["Cost"] = number_text(verification.cost, "up", 10)
    if (backup := problem.rules.backup) is not None:
        verdict = "fails" if verification.without_backup else f"holds{of_covered}"
        fields["Backup"] = f"2 facilities within {length_text(problem, backup)}: {verdict}"
    if problem.rules.capacity is not None:
        fields["Capacity"] = "too little" if verification.over_capacity else f"enough{of_covered}"
    fields |= travel_rows(problem)
    if problem.rules.apart is not None:
        fields["Spacing"] = (
            f"{spacing_text(problem)}: {'fails' if verification.too_close else 'holds'}"
        )
    fields |= revision_rows(problem, verification.changes)
    if proof is not None:
        is_optimal = verification.covered and proof.proven_bound == count
        bound = f"{proof.proven_bound}{', so this cover is optimal' if is_optimal else ''}"
        fields["Proven bound"] = bound if proof else f"none; the proof fails: {proof.failure}"
    fault = "not allowed" if keeps_rules(verification) else "breaks a rule"
    fault = "not covered" if verification.uncovered else fault
    fields["Status"] = (
        "covered" if verification.covered else "covers what it says" if holds else fault
    )
    print_fields(fields)
