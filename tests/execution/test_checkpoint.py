import functools
import json
import shutil
import signal
import time
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from execution_tasks import Apply, ByProcess, Slow, check_roots, matrix_root, start_python

from otjax import OtjaxError, OtjaxWarning, loss_function, models
from otjax.execution import Checkpoint, fingerprint, local, run_many

IDENTITY = {"n": 192, "params": {"rho": 0.5, "upper": float("nan")}}


def contents(path):
    return {file: file.read_bytes() for file in path.rglob("*") if file.is_file()}


@pytest.fixture
def saved(tmp_path):
    checkpoint = Checkpoint(tmp_path / "study", IDENTITY)
    run_many(matrix_root(), 10, checkpoint=checkpoint, chunk_size=4)
    return checkpoint


@pytest.fixture
def computed(monkeypatch):
    runs, compute = [], local.Engine.compute

    def record(engine, chunk, *rest):
        runs.extend(chunk)
        return compute(engine, chunk, *rest)

    monkeypatch.setattr(local.Engine, "compute", record)
    return runs


def check_refused(checkpoint, message, task=None):
    before = contents(checkpoint.path.parent)
    with pytest.raises(OtjaxError, match=message):
        run_many(task or matrix_root(), 12, checkpoint=checkpoint)
    assert contents(checkpoint.path.parent) == before


@pytest.mark.parametrize(("count", "route"), [(10, "auto"), (6, "auto"), (25, "auto"), (25, "vmap")])
def test_a_rerun_computes_one_witness_and_what_is_missing(saved, computed, count, route):
    check_roots(run_many(matrix_root(), count, checkpoint=saved, route=route), count)
    assert sorted(computed) == [min(count, 10) - 1, *range(10, count)]


def test_another_identity_is_refused_by_name(saved):
    other = {"n": np.int64(192), "params": IDENTITY["params"] | {"rho": 0.6}, "lags": 2}
    message = r"study: lags is absent there and 2 here, params\.rho is 0\.5 there and 0\.6 here\. It"
    check_refused(Checkpoint(saved.path, other), message)


def test_another_computation_under_the_same_identity_is_refused(saved):
    check_refused(saved, "run 9 now gives other numbers", matrix_root(ridge=4.101))
    check_refused(saved, "other shapes", Slow(1))


def test_failed_runs_are_no_witnesses(tmp_path):
    def failing_at_last(slope):
        return Apply(lambda index: jnp.where(index > 2, jnp.nan, slope * index))

    checkpoint = Checkpoint(tmp_path / "study", {})
    run_many(failing_at_last(1.0), 5, checkpoint=checkpoint)
    check_refused(checkpoint, "run 2 now gives", failing_at_last(2.0))


def test_three_witnesses_vote_in_a_long_study(tmp_path):
    def changed_from(first):
        return Apply(lambda index: index + 1e-3 * (index >= first))

    checkpoint = Checkpoint(tmp_path / "study", {})
    run_many(changed_from(40), 40, checkpoint=checkpoint)
    assert run_many(changed_from(39), 40, checkpoint=checkpoint).tolist() == list(range(40))
    with pytest.raises(OtjaxError, match="run 39 now gives"):
        run_many(changed_from(38), 40, checkpoint=checkpoint)


def test_a_newer_or_broken_description_is_refused(saved):
    file = saved.path / "study.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | {"version": 2}))
    check_refused(saved, "format version 2.*upgrade")
    for text in (b"[1]", b"{", b"\xff\x00\xfe", b'{"format": "otjax checkpoint", "version": 1}'):
        file.write_bytes(text)
        check_refused(saved, "damaged, or was not written by otjax")


def test_a_path_that_holds_something_else_is_refused(tmp_path):
    (tmp_path / "paper").mkdir()
    draft = tmp_path / "paper" / "draft.tex"
    draft.write_text("Dear editor")
    check_refused(Checkpoint(draft, {}), "is a file")
    check_refused(Checkpoint(draft.parent, {}), r"holds other files: draft\.tex")
    check_refused(Checkpoint(draft / "below", {}), "cannot be used")


def test_a_chunk_of_another_study_is_refused(saved, tmp_path):
    run_many(matrix_root(seed=1), 12, checkpoint=Checkpoint(tmp_path / "other", {}), chunk_size=2)
    shutil.copy(tmp_path / "other" / "runs-00000010-00000011.npz", saved.path)
    check_refused(saved, "comes from another study")


@pytest.mark.parametrize("damage", ["cut", "emptied", "flipped", "swapped"])
def test_a_damaged_chunk_is_reported_and_computed_again(saved, computed, damage):
    first, file = sorted(saved.path.glob("*.npz"))[:2]
    sound = file.read_bytes()
    with np.load(file) as arrays:
        at = sound.index(arrays["leaf_2"].tobytes()) + 6
    flipped = sound[:at] + bytes([sound[at] ^ 1]) + sound[at + 1 :]
    versions = {"cut": sound[:-99], "emptied": b"", "flipped": flipped, "swapped": first.read_bytes()}
    file.write_bytes(versions[damage])
    with pytest.warns(OtjaxWarning, match=f"damaged.*{file.name}"):
        check_roots(run_many(matrix_root(), 10, checkpoint=saved), 10)
    assert sorted(computed) == [4, 5, 6, 7, 9]
    check_roots(run_many(matrix_root(), 10, checkpoint=saved), 10)


@pytest.mark.fast
def test_version_1_opens_in_every_release(tmp_path, computed):
    path = shutil.copytree(Path(__file__).parent / "checkpoint_v1", tmp_path / "study")
    task = matrix_root()
    check_roots(run_many(task, 7, checkpoint=Checkpoint(path, {"fingerprint": fingerprint(task)})), 7)
    assert sorted(computed) == [4, 5, 6]


def test_a_task_with_a_loss_resumes_from_the_first_release_unless_it_has_changed(tmp_path, computed):
    def run(scale, path):
        loss = loss_function(models.moving_average(0), scale * np.sin(np.arange(40.0) ** 2), lags=1)
        task = Apply(lambda index: loss(loss.model.start + index / 10))
        return run_many(task, 4, checkpoint=Checkpoint(path, {"task": fingerprint(task)}))

    path = shutil.copytree(Path(__file__).parent / "checkpoint_v1_loss", tmp_path / "old")
    with pytest.raises(OtjaxError, match="now gives other numbers"):
        run(2, path)
    computed.clear()
    resumed = run(1, path)
    assert sorted(computed) == [0, 1, 2, 2, 3]
    np.testing.assert_allclose(resumed, run(1, tmp_path / "new"))
    with pytest.raises(OtjaxError, match="task is"):
        run(2, tmp_path / "new")


@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT"])
def test_a_run_stopped_amid_endless_work_resumes(tmp_path, computed, name):
    checkpoint = Checkpoint(str(tmp_path), {})
    code = f"""
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    run_many(Slow(9, endless_from=6), 10, checkpoint={checkpoint!r}, chunk_size=2)
except KeyboardInterrupt:
    sys.exit(130)
"""
    with start_python(code) as process:
        try:
            while len(list(tmp_path.glob("runs-*"))) < 3 and process.poll() is None:
                time.sleep(0.02)
            process.send_signal(getattr(signal, name))
            errors = process.communicate(timeout=30)[1]
        finally:
            process.kill()
    assert (process.returncode, errors) == ({"SIGKILL": -9, "SIGINT": 130}[name], "")
    resumed = run_many(Slow(9, endless_from=99), 10, checkpoint=checkpoint)
    assert sorted(computed) == [5, 6, 7, 8, 9]
    np.testing.assert_array_equal(resumed, run_many(Slow(9, endless_from=99), 10))


def test_python_ends_cleanly_after_ctrl_c_amid_short_runs():
    code = """
import signal, threading
signal.signal(signal.SIGINT, signal.default_int_handler)
run_many(Slow(200_000), 1)
threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    run_many(Slow(200_000), 10**6)
except KeyboardInterrupt:
    sys.exit(130)
"""
    with start_python(code) as process:
        errors = process.communicate()[1]
    assert (process.returncode, errors) == (130, "")


def test_fingerprints_do_not_depend_on_the_order_of_flattening(monkeypatch):
    here = fingerprint(ByProcess(slope=2.0, level=1.0))
    monkeypatch.setenv("REVERSE_LEAVES", "1")
    assert (
        fingerprint(ByProcess(slope=2.0, level=1.0)) == here != fingerprint(ByProcess(slope=1.0, level=2.0))
    )


def test_fingerprints_tell_values_apart_but_not_rounding():
    tasks = [matrix_root(), matrix_root(seed=1), matrix_root(ridge=4.10001), Slow(1), Slow(2)]
    assert len(set(map(fingerprint, tasks))) == len(tasks)
    assert fingerprint(matrix_root(ridge=4.1 + 1e-14)) == fingerprint(matrix_root())


@pytest.mark.parametrize(
    "source",
    [
        "f = lambda i: {} * i",
        "rho = {}\nf = lambda i: [rho * i for _ in 'a']",
        "f = (lambda rho: lambda i: rho * i)({})",
        "f = (lambda p: lambda i: p['rho'] * i)(dict(rho=np.array([{}])))",
        "class F:\n  __call__ = lambda self, i: self.rho * i\nf = F()\nf.rho = {}",
        "import pandas\np = pandas.Series([{}])\nf = lambda i: p[0] * i",
        "f = lambda i, rho={}: rho * i",
        "f = functools.partial(jax.numpy.multiply, {})",
        "g = jax.jit(lambda i: {} * i)\nf = lambda i: g(i) if i else f(1)",
    ],
)
def test_fingerprints_see_the_constants_of_functions(source):
    def digest(constant):
        names = {"np": np, "jax": jax, "functools": functools}
        exec(source.format(constant), names)
        return fingerprint(Apply(names["f"]))

    assert digest(0.5) == digest(0.5) != digest(0.6)
