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


def verdict(joint, y=(0.3, 0.3), c=(0.3, 0.3), samples=199):
    def finding(name, p_values, r_squared=0.9):
        return Finding(name, dict(zip(("paper", "whitened"), p_values, strict=False)), r_squared)

    findings = finding("y", y), finding("c", c, 0.2)
    return Verdict(finding("all", joint), findings, {"paper": samples, "whitened": samples})


@pytest.mark.parametrize(
    ("made", "phrases"),
    [
        (
            verdict((0.3, 0.6)),
            [
                "The model is not rejected by the paper's test (p = 0.300) or the whitened test (p = 0.600).",
                "under half of c",
            ],
        ),
        (
            verdict((0.3, 0.01), c=(0.3, 0.01)),
            [
                "rejected by the whitened test (p = 0.010), but not by the paper's",
                "the whitened test rejects c.",
            ],
        ),
        (
            verdict((0.05, 0.0504)),
            [
                "paper's test (p = 0.050), but not by the whitened test (p = 0.0504)",
                "up to 10%",
                "could change the verdict",
            ],
        ),
        (
            verdict((0.3, 0.3), y=(0.015, 0.3)),
            ["Some series are rejected", "paper's test rejects y", "Among 4 tests"],
        ),
        (verdict((), (), (), samples=9), ["not tested. Its lowest R² is 0.20, for c.", "can never reject"]),
    ],
)
def test_a_verdict_names_its_tests_and_claims_no_more_than_they_show(made, phrases):
    assert [phrase for phrase in phrases if phrase not in str(made)] == []
    assert "fits" not in str(made)
