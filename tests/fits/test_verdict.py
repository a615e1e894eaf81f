import numpy as np
import pandas as pd
import pytest

from otjax.analysis.episodes import episodes
from otjax.fits.faults import Faults
from otjax.fits.verdict import Finding, Verdict, details, opening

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


def verdict(joint, y=(0.3, 0.3), c=(0.3, 0.3), samples=199, equation=None, restriction=1.0):
    def finding(name, p_values, r_squared=0.9):
        return Finding(name, dict(zip(("paper", "whitened"), p_values, strict=False)), r_squared)

    findings, faults = (finding("y", y), finding("c", c, 0.2)), Faults()
    if equation is not None:
        equations = pd.DataFrame({"p_value": equation, "terms": "+ 0.4*c(-1)", "note": ""}, ["Euler"])
        restrictions = pd.DataFrame({"p_value": restriction, "advice": "estimate h"}, ["h = 0"])
        faults = Faults(equations, restrictions, restriction_first=restriction < equation)
    return Verdict(finding("all", joint), findings, {"paper": samples, "whitened": samples}, faults)


@pytest.mark.parametrize(
    ("made", "p_value", "sentences", "detail"),
    [
        (
            verdict((0.3, 0.6), equation=0.2),
            0.6,
            ["not rejected (p = 0.600)", "No series stands out, and no equation", "no proof"],
            "under half of c",
        ),
        (
            verdict((0.3, 0.01), c=(0.3, 0.01)),
            0.02,
            ["is rejected (p = 0.020)", "The series most at fault is c.", "otjax.plots.gaps(fit)"],
            "the whitened test rejects c.",
        ),
        (verdict((0.03, 0.5)), 0.06, ["not rejected", "No series", "no proof"], "could change the verdict"),
        (
            verdict((0.3, 0.3), y=(0.015, 0.3), equation=0.01, restriction=0.02),
            0.03,
            ["is rejected", "is y, and the equation 'Euler' fails most", "add 0.4*c(-1) to its right side"],
            "3 times the smallest",
        ),
        (
            verdict((0.3, 0.3), equation=0.01, restriction=0.001),
            0.03,
            ["is rejected", "'Euler' fails most", "Next, estimate h."],
            "the equations' tests (p = 0.010)",
        ),
        (
            verdict((0.025, 0.025), samples=39, equation=0.5),
            0.075,
            ["not rejected", "", ""],
            "can never reject",
        ),
        (verdict((), (), (), samples=9), np.nan, ["not tested", "0.20, for c."], "can never reject"),
    ],
)
def test_a_verdict_is_three_sentences_that_claim_no_more_than_the_tests_show(
    made, p_value, sentences, detail
):
    assert made.p_value == pytest.approx(p_value, nan_ok=True)
    assert made.rejected is (None if np.isnan(p_value) else p_value <= 0.05)
    assert [part for part, whole in zip(sentences, opening(made), strict=True) if part not in whole] == []
    assert detail in " ".join(details(made))
