"""What an installed otjax holds and needs. `make test-install` installs it for real."""

import ast
import re
import sys
import tomllib
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

import otjax
from otjax.cli import main

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def test_the_wheel_holds_every_file_of_the_package(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    files = [path for path in ROOT.glob("otjax/**/*.*") if "__pycache__" not in path.parts]
    assert {".csv", ".mod", ".css", ".pyi", ".typed"} <= {path.suffix for path in files}
    with zipfile.ZipFile(wheel) as archive:
        shipped = {name for name in archive.namelist() if name.startswith("otjax/")}
    assert shipped == {path.relative_to(ROOT).as_posix() for path in files}


def test_the_dependencies_are_what_the_source_imports_and_have_lower_bounds():
    modules = set()
    for path in ROOT.glob("otjax/**/*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                modules |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                modules.add(node.module.partition(".")[0])
    # Dask brings cloudpickle, which only a study on a Dask client imports.
    modules -= {*sys.stdlib_module_names, "cloudpickle"}
    installed = packages_distributions()
    imported = {installed[module][0].lower().replace("_", "-") for module in modules}
    assert imported == {re.fullmatch(r"(.+)>=[\d.]+", line)[1] for line in PROJECT["dependencies"]}


def test_the_citation_is_of_this_version():
    assert f"\nversion: {otjax.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


def test_a_missing_extra_gives_the_command_that_installs_it(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    line = "monte-carlo moving-average -D q=0 --n 60 --replications 2 --scheduler tcp://127.0.0.1:8786"
    assert main(line.split()) == 1
    assert 'pip install "otjax[dask]"' in capsys.readouterr().err
