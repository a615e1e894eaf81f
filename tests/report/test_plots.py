import io

import matplotlib.dates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import otjax
from otjax import plots


def drawn(figure):
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    assert not plt.get_fignums()
    return figure.axes


def made_up(index, count):
    rng, names = np.random.default_rng(0), [f"_$y^{number}^$" for number in range(count)]
    data, coupled = (pd.DataFrame(rng.normal(size=(len(index), count)), index, names) for _ in range(2))
    return otjax.FilterResult(data, coupled, coupled, coupled, data, otjax.VAR(1))


def band_at(collection, x):
    corners = collection.get_paths()[0].vertices
    heights = corners[corners[:, 0] == x, 1]
    return heights.min(), heights.max()


@pytest.mark.parametrize(
    ("index", "count"),
    [
        (pd.RangeIndex(30), 20),
        (pd.period_range("1600", periods=30, freq="Y"), 1),
        (pd.period_range("2001-01-01", periods=30, freq="D"), 1),
        (pd.date_range("2001-01-01", periods=30, freq="MS", tz="UTC"), 2),
        (pd.Index(list("abcdefg")), 1),
    ],
)
def test_fit_draws_the_tables_numbers_for_any_index(index, count):
    result = made_up(index, count)
    for panel, name in zip(drawn(plots.fit(result)), result.data, strict=True):
        np.testing.assert_array_equal(
            [line.get_ydata() for line in panel.lines], [result.data[name], result.coupled[name]]
        )
        assert (np.diff(panel.lines[0].get_xdata()) > 0).all()
        assert panel.get_title("right") == f"R² = {result.r_squared[name]:.2f}"


def test_recessions_are_shaded_at_their_dates():
    result = made_up(pd.period_range("2005Q1", "2012Q4", freq="Q"), 1)
    own = pd.DataFrame({"peak": ["2006-03"], "trough": [pd.Timestamp("2007-05-10")]})
    for recessions, months in (True, ["2007-12", "2009-06"]), (own, ["2006-03", "2007-05"]):
        (span,) = plots.fit(result, recessions=recessions).axes[0].patches
        ends = matplotlib.dates.num2date([span.get_x(), span.get_x() + span.get_width()])
        assert [end.strftime("%Y-%m") for end in ends] == months


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda result: plots.fit(result, recessions=True), "need dates"),
        (lambda result: plots.fit(result, variables="nothing"), "not there to plot"),
        (lambda result: plots.fit(result.data), "not DataFrame"),
        (lambda result: plots.forecast(result), "otjax.estimate"),
        (lambda result: plots.impulse_responses(result.data), "impulse_responses"),
        (lambda result: plots.variance_decomposition(result.data), "variance_decomposition"),
        (lambda result: plots.monte_carlo(result), "otjax.monte_carlo"),
    ],
)
def test_mistakes_are_explained(call, message):
    with pytest.raises(otjax.OtjaxError, match=message):
        call(made_up(pd.RangeIndex(9), 1))


def test_a_notebook_gets_an_image():
    assert plots.gaps(made_up(pd.RangeIndex(9), 1))._repr_png_().startswith(b"\x89PNG")


def test_gaps_are_in_standard_deviations_of_the_data(awkward_fit):
    colours = drawn(plots.gaps(awkward_fit))[0].collections[0].get_array()
    np.testing.assert_allclose(
        colours.T * np.std(awkward_fit.data.to_numpy(), axis=0), awkward_fit.filtered.gap
    )


@pytest.mark.parametrize("kind", ["shocks", "states"])
def test_both_filters_are_drawn(awkward_fit, kind):
    transport, kalman = drawn(getattr(plots, kind)(awkward_fit))[0].lines[:2]
    expected = otjax.kalman_filter(awkward_fit.state_space, awkward_fit.data)
    first = int(kind == "shocks")  # The first period's shock is the sample's start.
    np.testing.assert_allclose(kalman.get_ydata(), getattr(expected, kind).iloc[first:, 0], atol=1e-10)
    np.testing.assert_array_equal(transport.get_ydata(), getattr(awkward_fit.filtered, kind).iloc[first:, 0])


def test_responses_have_their_bands(awkward_fit):
    figure, (rho, sd) = plots.impulse_responses(awkward_fit), awkward_fit.params
    first, _, below, _ = drawn(figure)
    np.testing.assert_allclose(below.lines[1].get_ydata(), 0.5 * sd * rho ** np.arange(20))
    interval = awkward_fit.conf_int(0.1, method="robust").loc["sd"]
    assert band_at(first.collections[0], 0) == pytest.approx(tuple(interval))


def test_decompositions_add_up(awkward_fit):
    figure = plots.historical_decomposition(awkward_fit)
    np.testing.assert_allclose(drawn(figure)[1].lines[0].get_ydata(), awkward_fit.data.iloc[:, 1], atol=1e-10)
    assert [text.get_text().strip() for text in figure.legends[0].texts][1:3] == ["_e", "mean"]
    rho, sd = awkward_fit.params
    common = 0.25 * sd**2 / (1 - rho**2)
    widths = [bar.get_width() for bar in drawn(plots.variance_decomposition(awkward_fit))[0].patches]
    assert widths == pytest.approx([1, common / (common + 0.49), 0, 0.49 / (common + 0.49)])


def test_the_fan_is_the_forecast(awkward_fit):
    panel, ahead = drawn(plots.forecast(awkward_fit, history=500, start="model"))[0], awkward_fit.forecast(12)
    time, path = panel.lines[3].get_data()
    np.testing.assert_allclose(path[1:], ahead.mean.iloc[:, 0])
    assert band_at(panel.collections[0], time[-1]) == pytest.approx(
        (ahead.lower.iloc[-1, 0], ahead.upper.iloc[-1, 0])
    )


def test_names_come_from_the_model_and_give_way_where_they_cannot_be_drawn():
    result = made_up(pd.RangeIndex(9), 3)
    first, second, third = result.data
    info = otjax.ModelInfo(
        long_names={first: "Output, $"}, tex_names={first: "y_t", second: r"\pi", third: r"\no"}
    )
    model = otjax.Model(print, [], list(result.data), info=info)

    def titles(names):
        return [panel.get_title("left") for panel in drawn(plots.fit(result, model=model, names=names))]

    assert titles("long") == [r"Output, \$", r"$\pi$", third.replace("$", r"\$")]
    assert titles({third: "Mine"})[2] == "Mine"
    with pytest.warns(otjax.OtjaxWarning, match="cannot draw"):
        assert titles("tex")[0] == "$y_t$"


@pytest.mark.parametrize("start", [None, "data"])
@pytest.mark.parametrize("is_scenario", [False, True])
def test_every_line_of_a_forecast_is_in_its_legend(awkward_fit, start, is_scenario):
    options = {"given": {awkward_fit.data.columns[0]: [0.0]}, "shocks": "_e"} if is_scenario else {}
    figure = plots.forecast(awkward_fit, start=start, **options)

    def looks(lines):
        return {(line.get_color(), line.get_linestyle()) for line in lines}

    assert looks(drawn(figure)[0].lines) == looks(figure.legends[0].get_lines())
