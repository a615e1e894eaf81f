"""Install otjax as a user would, in clean environments outside the checkout, and run it there.

    python .tools/check_install.py [--python EXECUTABLE ...] [--source wheel git] [--oldest] [--tests]

`git` installs the last commit, and `wheel` the working tree.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
MODEL = """
var y; varexo e; parameters rho; rho = 0.5;
model(linear); y = rho * y(-1) + e; end;
shocks; var e; stderr 1; end;
estimated_params; rho, 0.5, -0.99, 0.99; stderr e, 1, 0.01, 5; end;
varobs y;
"""
WRITE_DATA = """
import otjax
otjax.read_mod("model.mod").simulate({"rho": 0.8}, n=2000).to_excel("data.xlsx", index=False)
"""


class Environment:
    """A new virtual environment, whose commands run in its own empty folder."""

    def __init__(self, python: str, folder: Path) -> None:
        subprocess.run([python, "-m", "venv", folder / "venv"], check=True)
        self.folder, self.bin = folder, folder / "venv" / ("Scripts" if os.name == "nt" else "bin")

    def run(self, program: str, *arguments: str | Path, capture: bool = True) -> str:
        variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        variables |= {"OTJAX_CACHE": str(self.folder / "cache"), "OTJAX_QUICK": "1"}
        command, stdout = [self.bin / program, *arguments], subprocess.PIPE if capture else None
        return subprocess.run(
            command, cwd=self.folder, env=variables, stdout=stdout, text=True, check=True
        ).stdout


def oldest_versions() -> str:
    """pip's constraints that hold every dependency at its lower bound."""
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = (line for lines in project["optional-dependencies"].values() for line in lines)
    bounds = (line.split(">=") for line in [*project["dependencies"], *extras] if ">=" in line)
    return "\n".join(f"{name.partition('[')[0]}=={version}" for name, version in bounds)


def check(environment: Environment, source: str, oldest: bool, tests: bool) -> None:
    folder, run = environment.folder, environment.run
    (folder / "constraints.txt").write_text(oldest_versions() if oldest else "")
    install = "install", "--quiet", "--constraint", "constraints.txt"
    if source == "wheel":
        run("pip", "wheel", "--quiet", "--no-deps", CHECKOUT)
        run("pip", *install, next(folder.glob("otjax-*.whl")))
    else:
        run("pip", *install, f"git+{CHECKOUT.as_uri()}")
    print(
        *(line for line in run("pip", "freeze").split() if line.startswith(("jax==", "numpy==", "pandas==")))
    )

    print(run("otjax", "demo", "--quiet").splitlines()[-1], flush=True)
    (folder / "model.mod").write_text(MODEL)
    run("python", "-c", WRITE_DATA)
    fit = json.loads(
        run("otjax", "fit", "model.mod", "data.xlsx", "--json", "--quiet", "--report", "fit.html")
    )
    if not (fit["converged"] and abs(fit["params"]["rho"] - 0.8) < 0.05):
        sys.exit(f"otjax fit should find rho near 0.8, but gave {fit['params']}.")
    run("otjax", "filter", "smets-wouters", "smets-wouters", "--quiet")

    if tests:
        run("pip", *install, "otjax[arviz,dask,hank,notebooks,dev]")
        run("pytest", CHECKOUT / "tests", "--quiet", "--numprocesses=2", "--dist=loadfile", capture=False)
        run("python", CHECKOUT / "notebooks" / "run.py", capture=False)


def main() -> None:
    parser = argparse.ArgumentParser(description="Install otjax in clean environments, and run it there.")
    parser.add_argument("--python", nargs="+", default=[sys.executable], metavar="EXECUTABLE")
    parser.add_argument("--source", nargs="+", choices=("wheel", "git"), default=["wheel", "git"])
    parser.add_argument("--oldest", action="store_true", help="hold dependencies at their lower bounds")
    parser.add_argument(
        "--tests", action="store_true", help="also run the tests, and the notebooks at reduced size"
    )
    options = parser.parse_args()
    for python in options.python:
        for source in options.source:
            print(f"{python}, from {source}", flush=True)
            with tempfile.TemporaryDirectory() as folder:
                check(Environment(python, Path(folder)), source, options.oldest, options.tests)
    print("All passed.")


if __name__ == "__main__":
    main()
