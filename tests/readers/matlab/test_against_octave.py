"""Generated programs beside an installed Octave: each of our results agrees with its, or is refused."""

import importlib.util
import shutil
from pathlib import Path

import pytest

from otjax.readers.matlab.reach import Reach

pytestmark = pytest.mark.skipif(not shutil.which("octave-cli"), reason="Octave is not installed")


@pytest.fixture(scope="module")
def generated():
    spec = importlib.util.spec_from_file_location("generated", Path(__file__).with_name("generated.py"))
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def test_programs_agree_or_are_refused(generated):
    wrong, shares = generated.compare_programs(seed=0, count=200)
    assert wrong == []
    assert min(shares) > 0.25  # Refusing everything would agree too.


def test_calls_agree_or_are_refused(generated):
    wrong, shares = generated.compare_calls(seed=0, count=2000)
    assert wrong == []
    assert min(shares) > 0.7


def test_the_comparison_finds_a_stale_value(generated, monkeypatch):
    monkeypatch.setattr("otjax.readers.matlab.interpreter.Interpreter.reach_of", lambda *_: Reach())
    assert len(generated.compare_programs(seed=0, count=20)[0]) > 5
