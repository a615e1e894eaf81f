import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import otjax
from otjax.sample.bounds import Bounds
from otjax.sample.floor_notice import floor_note
from otjax.sample.intake import Intake
from otjax.sample.rule import SampleRule


def note_on(table, rule=SampleRule(), floor=None):
    return floor_note(Intake(rule=rule).sample(table, bounds=floor and Bounds.of(floor, table.columns)))


@pytest.mark.parametrize("first", ["1954Q3", "1985Q1", "2000Q1"])
@pytest.mark.parametrize("last", ["2012Q4", "2023Q4"])
@pytest.mark.parametrize("rule", [SampleRule(), SampleRule(demean=True)])
def test_the_funds_rate_since_2009_is_noticed_and_the_advice_ends_the_warning(first, last, rule):
    data = otjax.datasets.lubik_schorfheide(sample=f"{first}:{last}")
    floor = eval(note_on(data, rule).split("floor=")[1].rstrip("."))
    assert list(floor) == ["interest_rate"]
    assert 0.15 < floor["interest_rate"] <= 0.5
    assert not note_on(data, rule, floor)


def test_short_spells_exactly_at_a_floor_are_noticed_but_rounding_is_not():
    noise = np.random.default_rng(0).standard_normal(200)
    assert not note_on(pd.DataFrame({"r": noise}))
    assert "floor={'r': -1.0}" in note_on(pd.DataFrame({"r": np.maximum(noise, -1)}))
    assert not note_on(pd.DataFrame({"r": np.round(noise)}))


def test_the_bundled_samples_are_not():
    for table in (
        otjax.datasets.lubik_schorfheide(),
        otjax.datasets.smets_wouters(),
        otjax.datasets.real_gdp(),
    ):
        assert not note_on(table)
    assert not note_on(otjax.datasets.lubik_schorfheide(sample="1985Q1:2007Q4"))


@pytest.mark.parametrize("roots", [[0.5], [0.98], [1], [0.95, 0.9], [1, 1]])
def test_linear_series_are_not_however_smooth(roots):
    draws = lfilter([1], np.poly(roots), np.random.default_rng(1).standard_normal((200, 200)))
    assert not any(note_on(pd.DataFrame({"y": series})) for series in draws)
