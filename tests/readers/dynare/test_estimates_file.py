"""Dynare, including the estimates that otjax wrote, gives otjax's responses."""

import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import otjax
from otjax.errors import ModelError, OtjaxError
from otjax.readers.dynare.estimates_file import write_estimates

REGENERATE = runpy.run_path(str(Path(__file__).with_name("regenerate.py")))
TEXT = """
var y c r; varexo e u v w; parameters rho b kappa;
rho = 0.5; b = 0.2; kappa = 5*b;
model(linear);
  y = rho*y(-1) + b*y(+1) + e;
  c = kappa*y + u + w;
  r = 0.3*r(-1) + c + v;
end;
shocks;
  var e = 1; var u = 0.5; var v = 2; var w = 1; var y; stderr 0.1;
  corr u, v = 0.2; var e, v = 0.3; var e, w = 0.1;
end;
varobs y c r;
estimated_params; rho; stderr e; corr u, v; stderr y; end;
"""
PARAMS = {"persistence": 0.61, "sigma": 1.3, "corr_u_v": -0.4, "stderr_y": 0.25}


@pytest.fixture(scope="module")
def model():
    model = otjax.parse_mod(TEXT, rename={"rho": "persistence", "stderr_e": "sigma", "c": "spending"})
    return model.fix(b=0.1).without_shocks("w")


@pytest.mark.skipif(
    not (shutil.which("octave-cli") and Path(REGENERATE["DYNARE"]).is_dir()), reason="needs Dynare and Octave"
)
def test_dynare_gives_the_same_responses_and_errors(model, tmp_path):
    write_estimates(model, PARAMS, tmp_path / "estimates.inc")
    commands = "stoch_simul(order=1, irf=4, noprint); irfs = oo_.irfs; H = M_.H; save -text irfs.txt irfs H"
    (tmp_path / "main.mod").write_text(f'{TEXT}@#include "estimates.inc"\n{commands}\n')
    REGENERATE["run_dynare"](tmp_path / "main.mod")
    blocks = (block.splitlines() for block in (tmp_path / "irfs.txt").read_text().split("# name: ")[2:])
    found = {name: np.loadtxt(lines) for name, *lines in blocks}
    ours = model.impulse_responses(PARAMS, horizon=4)
    assert found.keys() == {f"{name}_{shock}" for name in "ycr" for shock in "euv"} | {"H"}
    for shock in "euv":
        for theirs, name in ("y", "y"), ("c", "spending"), ("r", "r"):
            assert_allclose(ours[shock, name], found[f"{theirs}_{shock}"], atol=1e-9)
    assert_allclose(found["H"], np.diag([0.25**2, 0, 0]))


def test_only_earlier_estimates_are_overwritten(model, tmp_path):
    path = tmp_path / "estimates.mod"
    write_estimates(model, PARAMS, path)
    write_estimates(model, PARAMS | {"persistence": 0.1 + 0.2}, path)
    assert "\nrho = 0.30000000000000004;\n" in path.read_text()
    for text in path.read_text() + TEXT, TEXT:
        path.write_text(text)
        with pytest.raises(OtjaxError, match="may be a model's"):
            write_estimates(model, PARAMS, path)
        assert path.read_text() == text


def test_what_dynare_could_not_follow_is_refused(model, tmp_path):
    unlisted = TEXT.replace("varobs y c r;", "")
    for message, other in {
        "not read from a Dynare file": otjax.models.moving_average(0),
        "sunspots": model.with_sunspots("y"),
        "varobs": otjax.parse_mod(unlisted, observables=["y"]),
    }.items():
        with pytest.raises(ModelError, match=message):
            write_estimates(other, {}, tmp_path / "estimates.inc")
    assert not list(tmp_path.iterdir())
