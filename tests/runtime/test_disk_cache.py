import json
import os
import subprocess
import sys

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

text = f"var y; varexo e; model; y = {sys.argv[2]}*y(-1) + e; end; shocks; var e = 1; end; varobs y;"
python = otjax.Model(lambda p: otjax.StateSpace(0, 1, None, float(sys.argv[2]), 1), [], ["y"])
print(json.dumps([response(otjax.parse_mod(text)), response(python)]))
"""


def run(folder, coefficient):
    """For a model file, then a Python model: the response, and whether anything was compiled."""
    environment = {name: value for name, value in os.environ.items() if name != "JAX_COMPILATION_CACHE_DIR"}
    command = [sys.executable, "-c", SCRIPT, str(folder), str(coefficient)]
    return json.loads(subprocess.run(command, env=environment, capture_output=True, check=True).stdout)


def test_a_second_process_loads_what_is_unchanged_and_nothing_else(tmp_path):
    assert run(tmp_path, 0.5) == [[0.5, True], [0.5, True]]
    assert run(tmp_path, 0.5) == [[0.5, False], [0.5, True]]
    for entry in tmp_path.iterdir():
        entry.write_bytes(entry.read_bytes()[:-9] + b"truncated")
    assert run(tmp_path, 0.5)[0] == [0.5, True]
    assert run(tmp_path, 0.25) == [[0.25, True], [0.25, True]]


def test_a_cache_that_cannot_be_written_only_costs_time(tmp_path):
    (tmp_path / "file").write_text("mine")
    assert run(tmp_path / "file" / "below", 0.5)[0] == [0.5, True]
    assert (tmp_path / "file").read_text() == "mine"
