import json
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from otjax.cli import main

MODEL = """
var y c;
varexo e u;
parameters rho mu;
rho = 0.5; mu = 1;
model(linear);
  y = (1 - rho) * mu + rho * y(-1) + e;
  c = 0.5 * y + u;
end;
shocks; var e; stderr 1; var u; stderr 0.7; end;
estimated_params; rho, 0.5, -0.95, 0.95; stderr e, 1, 0.01, 5; end;
varobs y c;
"""


class Run(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


@pytest.fixture
def data():
    rng, y = np.random.default_rng(0), np.zeros(80)
    for t in range(1, 80):
        y[t] = 0.7 * y[t - 1] + rng.normal()
    index = pd.period_range("1980Q1", periods=80, freq="Q", name="date")
    return pd.DataFrame({"y": 1 + y, "c": 0.5 * (1 + y) + 0.7 * rng.normal(size=80)}, index)


@pytest.fixture
def folder(tmp_path, monkeypatch, data):
    """The working folder, with model.mod and data.csv."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.mod").write_text(MODEL)
    data.to_csv("data.csv")
    return tmp_path


@pytest.fixture
def otjax_run(folder, capsys):
    def run(line):
        capsys.readouterr()
        return Run(main(line.split()), *capsys.readouterr())

    return run
