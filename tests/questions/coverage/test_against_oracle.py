import numpy as np
import pytest
from coverage_oracle import random_case

from cflg.check.cover import check
from cflg.errors import InfeasibleError
from cflg.limits import Limits
from cflg.points import locate
from cflg.questions.coverage.curve import trace_budgets
from cflg.questions.coverage.most import cover_most
from cflg.questions.coverage.share import cover_share
from cflg.run import Run


def case_for(seed):
    return random_case(seed, factor=[1, 0.1, 37.3][seed % 3])


def assert_best(case, result):
    most = case.most(result.budget)
    assert result.covered == pytest.approx(most, rel=1e-6, abs=1e-9)
    assert result.upper_bound >= most * (1 - 1e-9) - 1e-9
    assert (result.status, result.stopped_by) == ("optimal", "optimal")
    assert result.count <= result.budget
    assert not [note for note in result.notes if "discarded" in note or "went on" in note]
    points = locate(case.problem.network, result)
    for left_out in range(len(points)):
        others = points[np.arange(len(points)) != left_out]
        assert check(case.problem, others).covered_weight < result.covered


@pytest.mark.parametrize("seed", range(45))
def test_the_most_weight_is_found_and_proven(seed):
    case = case_for(seed)
    assert_best(case, cover_most(case.problem, Limits(1 + seed % 7), Run(seed=seed)))


@pytest.mark.parametrize("seed", range(100, 108))
def test_a_curve_is_the_best_at_every_budget(seed):
    case = case_for(seed)
    curve = trace_budgets(case.problem, [5, 0, 1, 2, 30, 2], Run(threads=1 + seed % 2))
    assert [result.budget for result in curve] == [0, 1, 2, 5, 30]
    for result in curve:
        assert_best(case, result)


@pytest.mark.parametrize("seed", range(200, 224))
def test_a_share_takes_the_fewest_facilities(seed):
    case, share = case_for(seed), [0.3, 0.5, 0.9, 1][seed % 4]
    owed = share * case.problem.needs.weight.sum() - 1e-7
    if case.most(1000) < owed:
        with pytest.raises(InfeasibleError, match="the sites reach at most"):
            cover_share(case.problem, Limits(share=share), Run())
        return
    result = cover_share(case.problem, Limits(share=share), Run())
    assert result.covered >= owed
    assert result.count == 0 or case.most(result.count - 1) < owed
    assert (result.lower_bound, result.required_share) == (result.count, share)
