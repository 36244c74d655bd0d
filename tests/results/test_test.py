import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import parnoise as pn


def results(statistic, null, alpha=0.05, alternative="greater"):
    labels = "gaussian", "refit", "noise variance", "EIV", 3, 2, None
    return pn.NoiseTestResults(statistic, np.array(null, float), alpha, alternative, *labels)


@pytest.mark.slow
@settings(max_examples=500)
@given(
    statistic=st.integers(-1, 8),
    null=st.lists(st.sampled_from([0, 0, 0, 1, 2, 3, 5, 7]), min_size=1, max_size=120),
    alpha=st.sampled_from([0.01, 0.05, 0.1, 0.29, 0.5, 0.9]),
    alternative=st.sampled_from(["greater", "two-sided"]),
)
def test_region_pvalue_and_verdict_agree_despite_ties(statistic, null, alpha, alternative):
    test = results(statistic, null, alpha, alternative)
    low, high = test.acceptance_region()
    assert test.reject == (test.pvalue <= alpha) == (not low <= statistic <= high)
    assert test.verdict.startswith("No evidence") != test.reject


def test_known_regions():
    assert results(95, range(1, 100)).acceptance_region() == (-np.inf, 95)
    assert results(95, range(1, 100), 0.1, "two-sided").acceptance_region() == (5, 95)
    assert results(0, [0] * 99).pvalue == 1


def test_the_summary_has_hypotheses_regions_and_the_caveat():
    text = results(97.5, range(1, 100)).summary().as_text()
    for part in ("H0", "H1", "97.5000", "0.0300", "10%", "5%", "1%", "not rejected", "trend"):
        assert part in text
