"""Count the files of two public collections that are read, and compare some with Dynare's values.

    python benchmarks/dynare_collections.py FOLDER [FOLDER ...] [--reference FOLDER]

Each folder is a checkout, such as JohannesPfeifer/DSGE_mod or IMFS-MMB/mmb-rep. A file counts if its steady
state is found. With --reference, the files that the JSON files there name are solved and compared instead.

The counts in docs/dynare-reference.md are of DSGE_mod at 26c21f7 and mmb-rep at 26397a7. Of the first, 5
files were refused for occasionally binding constraints, 2 for discretion, 2 for having no shock and 1 for a
missing file. Of the second, 6 were refused for a missing file or a value that a driver script sets, 2 for
syntax, and 1 each for fmincon, the limit on steps, no steady state and no model.

Of 24 public files that need MATLAB or optimal policy, 22 matched Dynare's values to 1e-6. US_CET15 was
within 3e-6. ireland.mod differs because we solve it at the initial values of estimated_params, and the
reference at its calibration.
"""

import argparse
import json
import sys
import warnings
from pathlib import Path

import numpy as np

import otjax


def count(folder: Path) -> None:
    files, read = sorted(folder.rglob("*.mod")), 0
    if not files:
        sys.exit(f"{folder} holds no .mod file. Name a checkout of a collection.")
    for path in files:
        try:
            otjax.read_mod(path)
            read += 1
        except otjax.OtjaxError as error:
            print(f"  {path.relative_to(folder)}: {str(error).splitlines()[0]}", flush=True)
    print(f"{folder}: {read} of {len(files)} files are read", flush=True)


def largest_error(path: Path, expected: dict) -> float:
    """In the steady state, and in the responses relative to the largest of each shock."""
    model, levels = otjax.read_mod(path), expected["steady_state"]
    found, responses = model.steady_state(), model.impulse_responses(horizon=8, size="unit")
    errors = [abs(found[name] - level) / max(abs(level), 1e-3) for name, level in levels.items()]
    for shock, paths in expected["irf_unit"].items():
        values = np.array(list(paths.values()))
        errors.append(
            np.abs(responses[shock][list(paths)].to_numpy().T - values).max() / (np.abs(values).max() or 1)
        )
    return float(np.max(errors))


def compare(folders: list[Path], reference: Path) -> None:
    matches = []
    for expected in (json.loads(one.read_text()) for one in sorted(reference.glob("*.json"))):
        for path in filter(Path.is_file, (folder / expected["file"] for folder in folders)):
            matches.append((error := largest_error(path, expected)) < 1e-6)
            print(f"  {expected['file']}: {error:.1e}", flush=True)
    print(f"{sum(matches)} of {len(matches)} files match Dynare to 1e-6")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--reference", type=Path)
    options = parser.parse_args()
    warnings.simplefilter("ignore", otjax.OtjaxWarning)
    if options.reference:
        compare(options.folders, options.reference)
    else:
        for folder in options.folders:
            count(folder)


if __name__ == "__main__":
    main()
