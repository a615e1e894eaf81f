import io
import sys
import threading
import tracemalloc

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from execution_tasks import TRACES, Apply, Slow, check_roots, matrix_root, start_python
from threadpoolctl import threadpool_info

from otjax import OtjaxError
from otjax.execution import local, progress, run_many
from otjax.execution.task_program import program_of


def program(task):
    leaves, structure = jax.tree.flatten(task)
    return program_of(structure, leaves)


@pytest.mark.parametrize(
    ("count", "options"),
    [(1, {}), (3, {}), (75, {}), (75, {"chunk_size": 70}), (11, {"route": "vmap"})],
)
def test_runs_come_back_in_order(count, options):
    check_roots(run_many(matrix_root(), count, **options), count)


def test_numbers_do_not_depend_on_chunks():
    first, second = run_many(matrix_root(), 40), run_many(matrix_root(), 50, chunk_size=7)
    np.testing.assert_array_equal(first.root, second.root[:40])


@pytest.mark.parametrize("route", ["threads", "vmap"])
def test_other_counts_and_values_are_neither_traced_nor_compiled_again(route, caplog):
    run_many(matrix_root(), 2, route=route)
    other, traces = matrix_root(seed=5, ridge=6.0), len(TRACES)
    with jax.log_compiles():
        result = run_many(other, 37, route=route)
    assert len(TRACES) == traces
    assert not caplog.records
    check_roots(result, 37, seed=5, ridge=6.0)


def test_a_task_is_traced_once_for_all_routes():
    traces = []
    task = Apply(lambda index: traces.append(index) or {"twice": 2 * index, "none": None})
    for route in local.ROUTES:
        assert run_many(task, 3, route=route)["twice"].tolist() == [0, 2, 4]
    assert len(traces) == 1


def test_several_devices_give_the_same_numbers_and_lower_for_cuda():
    code = """
from otjax.execution.task_program import program_of
assert jax.device_count() == 3
for size in (None, 4):
    check_roots(run_many(matrix_root(), 29, route="sharded", chunk_size=size), 29)
leaves, structure = jax.tree.flatten(matrix_root())
for devices in ([], jax.devices()):
    function = program_of(structure, leaves).vectorised(devices)
    exported = jax.export.export(function, platforms=["cuda"])(leaves, np.arange(6))
    assert exported.nr_devices == max(len(devices), 1)
    assert "cusolver" in exported.mlir_module() and "lapack" not in exported.mlir_module()
"""
    with start_python(code, XLA_FLAGS="--xla_force_host_platform_device_count=3") as process:
        errors = process.communicate()[1]
    assert process.returncode == 0, errors


def test_batches_shrink_to_the_memory_of_the_device():
    megabyte_a_run = program(Apply(lambda index: jnp.full(125_000, index * 1.0))).compiled_batch
    assert local.fit_to_memory(megabyte_a_run, 64, 10**9).width == 64
    assert 5 <= local.fit_to_memory(megabyte_a_run, 64, 10**7).width <= 7
    with pytest.raises(OtjaxError, match=r"One run needs 0\.001 GB"):
        local.fit_to_memory(megabyte_a_run, 64, 10**6)


def test_two_runs_are_computed_at_once_with_one_blas_thread(monkeypatch):
    monkeypatch.setattr(local, "usable_cores", lambda: 2)
    compute, both, blas_threads = local.Engine.compute, threading.Barrier(2, timeout=30), set()

    def meet(*arguments):
        both.wait()
        blas_threads.update(one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas")
        return compute(*arguments)

    program(matrix_root()).compiled_loop()
    before = threadpool_info()
    monkeypatch.setattr(local.Engine, "compute", meet)
    check_roots(run_many(matrix_root(), 2), 2)
    assert blas_threads <= {1}
    assert threadpool_info() == before


def test_large_batched_lapack_calls_do_not_overlap():
    def spectra(batch, size):
        return Apply(lambda index: jnp.linalg.eigvalsh(jnp.ones((batch, size, size)) * index)[:, -1])

    assert program(spectra(4, 3)).compiled_loop().may_overlap
    assert program(spectra(1, 40)).compiled_loop().may_overlap
    task = spectra(32, 40)
    assert not program(task).compiled_loop().may_overlap
    np.testing.assert_allclose(run_many(task, 20)[:, 0], 40 * np.arange(20), atol=1e-10)


def test_memory_is_that_of_the_results():
    task = Apply(lambda index: jnp.full(1000, index))
    run_many(task, 1)
    tracemalloc.start()
    result = run_many(task, 5000, chunk_size=50)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.15 * result.nbytes


def test_an_error_in_a_thread_reaches_the_caller(monkeypatch):
    def fail(*_):
        raise MemoryError

    monkeypatch.setattr(local.Engine, "compute", fail)
    with pytest.raises(MemoryError):
        run_many(matrix_root(), 5)


@pytest.mark.parametrize("option", [{"count": 0}, {"route": "gpu"}, {"chunk_size": 1.5}, {"client": "here"}])
def test_bad_options_are_named(option):
    with pytest.raises(OtjaxError, match=f"{next(iter(option))} must be"):
        run_many(matrix_root(), **{"count": 2} | option)


@pytest.mark.parametrize("is_terminal", [False, True])
def test_progress_shows_only_for_a_long_run_and_if_wanted(monkeypatch, capsys, is_terminal):
    stderr = io.StringIO()
    monkeypatch.setattr(stderr, "isatty", lambda: is_terminal)
    monkeypatch.setattr(sys, "stderr", stderr)
    monkeypatch.setattr(progress, "QUIET_SECONDS", 1e3)
    run_many(Slow(1), 9, label="[fits]")
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0.0)
    run_many(Slow(1), 9, progress=False)
    assert stderr.getvalue() == ""
    run_many(Slow(1), 9, label="[fits]")
    assert "[fits]" in stderr.getvalue()
    assert "9/9" in stderr.getvalue()
    assert ("[fits]: " in stderr.getvalue()) != is_terminal
    assert capsys.readouterr().out == ""
