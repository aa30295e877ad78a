import numpy as np
import pytest
from scipy import sparse

from cflg.setcover.instance import SetCover


@pytest.fixture(params=range(8))
def cover(request, halt):
    """A random set cover with a linear solution."""
    rng = np.random.default_rng(request.param)
    dense = rng.random((70, 45)) < 0.09
    dense[rng.integers(70, size=45), np.arange(45)] = True
    dense[np.arange(70), rng.integers(45, size=70)] = True
    columns = sparse.csr_array(dense.astype(np.int8))
    blank = SetCover.of(columns, np.zeros(70), np.zeros(45))
    return blank.solved(3000, halt)
