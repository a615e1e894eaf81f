import json
import os
import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import jax

import otjax
from otjax.runtime import disk_cache

SCRIPT = """
import json, sys
import jax, otjax
import numpy as np

events = []
jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: events.append(name))
otjax.use_cache(sys.argv[1])

def response(model):
    events.clear()
    value = float(np.asarray(model.state_space().impulse_responses(2))[1, 0, 0])
    return [round(value, 9), any("backend_compile" in name for name in events)]

law = f"{sys.argv[2]}*y(-1) + e{sys.argv[3]}"
text = f"var y; varexo e; model; y = {law}; end; shocks; var e = 1; end; varobs y;"
python = otjax.Model(lambda p: otjax.StateSpace(0, 1, None, float(sys.argv[2]), 1), [], ["y"])
print(json.dumps([response(otjax.parse_mod(text)), response(python)]))
"""


def run(folder, coefficient, term=""):
    """For a model file, then a Python model: the response, and whether anything was compiled."""
    environment = {name: value for name, value in os.environ.items() if name != "JAX_COMPILATION_CACHE_DIR"}
    command = [sys.executable, "-c", SCRIPT, str(folder), str(coefficient), term]
    return json.loads(subprocess.run(command, env=environment, capture_output=True, check=True).stdout)


def test_a_second_process_loads_what_is_unchanged_and_nothing_else(tmp_path):
    assert run(tmp_path, 0.5) == [[0.5, True], [0.5, True]]
    assert run(tmp_path, 0.5) == [[0.5, False], [0.5, True]]
    for entry in tmp_path.iterdir():
        entry.write_bytes(entry.read_bytes()[:-9] + b"truncated")
    assert run(tmp_path, 0.5)[0] == [0.5, True]
    assert run(tmp_path, 0.25) == [[0.25, False], [0.25, True]]  # A file's numbers are arguments.
    assert run(tmp_path, 0.25, " + e(-1)/2") == [[0.75, True], [0.25, True]]


def test_a_cache_that_cannot_be_written_only_costs_time(tmp_path):
    (tmp_path / "file").write_text("mine")
    assert run(tmp_path / "file" / "below", 0.5)[0] == [0.5, True]
    assert (tmp_path / "file").read_text() == "mine"


def test_an_edit_to_otjax_after_its_import_leaves_no_stale_program(tmp_path):
    package = shutil.copytree(Path(otjax.__file__).parent, tmp_path / "otjax")
    probe = package / "runtime" / "probe.py"
    probe.write_text("from .compilation import compiled\n@compiled\ndef scaled(x):\n    return 2 * x\n")
    environment = {name: value for name, value in os.environ.items() if name != "JAX_COMPILATION_CACHE_DIR"}
    load = "from otjax.runtime.probe import scaled"

    def edit(old, new):
        return f"p = pathlib.Path({str(probe)!r}); p.write_text(p.read_text().replace({old!r}, {new!r}))"

    def value(*steps):
        start = "import pathlib, numpy, otjax; otjax.use_cache('cache')"
        code = "; ".join([start, *steps, "print(scaled(numpy.ones(())))"])
        options = {"env": environment | {"PYTHONPATH": str(tmp_path)}, "cwd": tmp_path}
        return float(subprocess.check_output([sys.executable, "-B", "-c", code], **options))

    assert value(load, edit("2 * x", "30 * x")) == 2
    assert value(load) == 30
    assert len(list((tmp_path / "cache").iterdir())) == 1
    assert value(edit("30 * x", "400 * x"), load) == 30  # What the source was at the import.
    assert value(load) == 400


def test_the_key_holds_the_version_of_each_library_that_is_traced(tmp_path, monkeypatch):
    monkeypatch.setattr(disk_cache, "_folder", tmp_path)
    monkeypatch.setattr(type(jax.config), "values", {"jax_compilation_cache_dir": None})
    entries = [disk_cache.entry_for("program")]
    assert entries == [disk_cache.entry_for("program")] != [None]
    for library in "jax", "jaxlib", "equinox", "numpy", "numpyro", "jaxopt", "optax", "scipy":
        monkeypatch.setattr(
            disk_cache, "_installed_version", lambda name, new=library: "99" if name == new else version(name)
        )
        entries.append(disk_cache.entry_for("program"))
    assert len(set(entries)) == len(entries)
