"""Random numbers for kernels, from a state that each search owns."""

import numpy as np
from numpy.typing import NDArray

from cflg.compiled.jit import step

Dice = NDArray[np.uint64]


def dice_from(rng: np.random.Generator) -> Dice:
    """Return a new state."""
    return rng.integers(1, 2**63, size=1, dtype=np.uint64)


@step
def roll(dice: Dice, sides: int) -> int:
    """Return a whole number from 0 to `sides` − 1, from the high bits of Knuth's MMIX generator."""
    dice[0] = dice[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return int(np.int64(((dice[0] >> np.uint64(32)) * np.uint64(sides)) >> np.uint64(32)))


@step
def chance(dice: Dice) -> float:
    """Return a number strictly between 0 and 1."""
    return (roll(dice, 1 << 30) + 0.5) / (1 << 30)
