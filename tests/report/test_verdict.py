import numpy as np
import pandas as pd
import pytest

from otjax.report.episodes import episodes
from otjax.report.verdict import Finding, Verdict

pytestmark = pytest.mark.fast


def gap_with(*runs):
    gap = pd.Series(0.1 * (-1.0) ** np.arange(120), pd.period_range("1970Q1", periods=120, freq="Q"))
    for first, last, value in runs:
        gap[first:last] = value
    return gap


def test_planted_episodes_are_found_largest_first():
    gap = gap_with(("1974Q1", "1975Q2", 2.0), ("1990Q3", "1992Q2", -3.0))
    large, small = episodes(gap)
    assert (large.dates, large.direction) == ("1990Q3 to 1992Q2", "data below model by 3")
    assert (small.dates, small.direction) == ("1974Q1 to 1975Q2", "data above model by 2")
    assert large.share == pytest.approx(72 / (72 + 24 + 106 * 0.01))


def test_a_change_of_sign_splits_an_episode_but_swings_do_not():
    split = episodes(gap_with(("1980Q1", "1980Q4", 2.0), ("1981Q1", "1982Q2", -2.0)))
    assert [episode.dates for episode in split] == ["1981Q1 to 1982Q2", "1980Q1 to 1980Q4"]
    (swings,) = episodes(gap_with(("1980Q1", "1981Q4", [2.0, -2.0] * 4)))
    assert (swings.dates, swings.direction) == ("1980Q1 to 1981Q4", "gaps of both signs")


def test_an_even_gap_has_no_episodes():
    assert episodes(gap_with()) == episodes(0 * gap_with()) == ()


@pytest.mark.parametrize(
    ("p_values", "joint", "converged", "headline"),
    [
        ((0.3, 0.05), 0.2, True, "The model fits y, but misses c."),
        ((0.01, 0.01), 0.01, True, "The model misses y and c."),
        (
            (0.3, 0.3),
            0.3,
            True,
            "The model fits y. It explains under half of c, though the test cannot reject there.",
        ),
        ((0.3, 0.3), 0.01, True, "The model fits y, but is rejected on all series together. It explains"),
        ((None, None), None, True, "The model was not tested. Its lowest R² is 0.20, for c."),
        ((0.3, 0.3), 0.3, False, "The optimiser did not converge, so there is no verdict."),
    ],
)
def test_headlines_claim_no_more_than_the_evidence(p_values, joint, converged, headline):
    findings = Finding("y", 0.9, p_values[0], ()), Finding("c", 0.2, p_values[1], ())
    assert Verdict(findings, joint, 199, (), converged).headline.startswith(headline)


def test_a_joint_rejection_is_told_even_where_no_series_fits():
    findings = Finding("y", 0.1, 0.3, ()), Finding("c", 0.2, 0.3, ())
    assert "rejected on all series together" in Verdict(findings, 0.01, 199, (), True).headline
