import re
from html.parser import HTMLParser

import numpy as np
import pytest

import otjax
from otjax.report import model_plots


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.pieces = set(), [], []
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(self.pieces)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.pieces.append(data)


def test_the_report_stands_alone_leads_with_the_verdict_and_keeps_names_as_text(awkward_fit, tmp_path):
    otjax.write_report(awkward_fit, tmp_path / "fit.html", bootstrap=0, warnings="<u>mine</u>")
    page = Page(tmp_path / "fit.html")
    assert not page.tags & {"script", "b", "i", "u", "link"}
    assert {"<b>rho", "<i>A & B</i>", "<u>mine</u>"} <= set(page.pieces)
    assert all(link.startswith(("data:image/", "#")) for link in page.links)
    assert sum(link.startswith("data:") for link in page.links) == 10
    verdict = page.text[: page.text.index("Data and model")]
    assert "the asymptotic test rejects <script>c</script>" in verdict
    # The planted jump first passes as a shock, so the gap may follow it by a quarter.
    assert re.search(r"1990Q[12] to (1992Q4|1993Q1) : data above model", verdict)
    assert "over-rejects" in verdict
    assert f"{awkward_fit.params['sd']:.4f}" in page.pieces


def test_a_singular_model_with_a_unit_root_gets_what_applies(tmp_path):
    def common_trend(p):
        return otjax.StateSpace(0.0, [[1.0], [0.5]], None, [[1.0]], [[p["sd"]]])

    model = otjax.Model(common_trend, [otjax.Parameter("sd", 1, lower=0.01)], ["a", "b"])
    rng = np.random.default_rng(0)
    data = np.outer(rng.normal(size=60).cumsum(), [1, 0.5]) + 0.3 * rng.normal(size=(60, 2))
    otjax.write_report(otjax.estimate(model, data, lags=1), tmp_path / "fit.html", bootstrap=0)
    text = Page(tmp_path / "fit.html").text
    for phrase in "The model was not tested", "no Kalman filter", "forecast error variance", "Forecasts":
        assert phrase in text
    assert "Std. error" not in text


def test_a_failure_leaves_the_old_report(awkward_fit, tmp_path, monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    (tmp_path / "fit.html").write_text("old")
    monkeypatch.setattr(model_plots, "impulse_responses", interrupted)
    with pytest.raises(KeyboardInterrupt):
        otjax.write_report(awkward_fit, tmp_path / "fit.html", bootstrap=0)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
