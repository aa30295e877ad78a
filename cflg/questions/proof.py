"""Whether a proof of a lower bound holds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from cflg.check.proof.argument import confirm
from cflg.check.proof.claims import Flaw
from cflg.errors import InputError, option
from cflg.io.files import PathLike
from cflg.io.proof_file import encode, read_proof
from cflg.network import Network, require_streets
from cflg.problem import Problem
from cflg.questions.keywords import Direction, Places, Weights, pose, question


@dataclass(frozen=True)
class ProofCheck:
    """The verdict on a proof. It is true if the proof holds.

    Attributes:
        claimed_bound: The fewest new facilities that the proof says a cover can have.
        failure: The first step that does not hold and why, or None.
    """

    claimed_bound: int
    failure: str | None = None

    @property
    def proven_bound(self) -> int | None:
        """The claimed bound if the proof holds, and otherwise None."""
        return self.claimed_bound if self else None

    def __bool__(self) -> bool:
        return self.failure is None


@question()
def verify_proof(
    network: Network,
    proof: PathLike,
    delta: float | str,
    *,
    demand: Places | None = None,
    sites: Places | None = None,
    existing: Places | None = None,
    exclude: Places | None = None,
    weights: Weights | None = None,
    direction: Direction = "ignore",
    skip_unreachable: bool = False,
    max_snap: float | str | None = None,
) -> ProofCheck:
    """Check a proof that `cflg.solve` wrote, with none of the solver's code.

    Args:
        network: The network to cover.
        proof: The path of the proof.
        delta: The radius, as for `cflg.solve`.

    The other keywords are those of `cflg.solve`. The file states no problem, so give those that
    the solve had.

    Returns:
        The verdict, which is true if the proof holds.

    Raises:
        InputError: The file is no proof, or a damaged one.

    Example:
        >>> network = cflg.Network.from_edges([("a", "b", 10)])
        >>> result = cflg.solve(network, 2, proof="cover.proof")
        >>> cflg.verify_proof(network, "cover.proof", 2).proven_bound
        3
    """
    options = dict(locals())
    return check_proof(pose(network, delta, options), proof)


def check_proof(problem: Problem, source: PathLike | bytes) -> ProofCheck:
    """Check the proof at a path, or the content of one."""
    require_streets(problem.network, "a proof")
    for keyword in problem.rules.keywords:
        raise InputError(
            f"a proof bounds the plain count, and cannot be checked with {option(keyword)}"
        )
    proof = read_proof(source)
    try:
        confirm(problem, proof)
    except Flaw as flaw:
        return ProofCheck(proof.bound, str(flaw))
    return ProofCheck(proof.bound)


def proof_bytes(record: Any) -> bytes:
    """Return the content of the file for `Outcome.proof`. None gives a proof of the bound 0."""
    # On use only: the compiler is slow to import.
    from cflg.engine.bound.recording import proof_of

    return encode(proof_of(record))
