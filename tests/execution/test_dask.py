import importlib
import os
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import equinox as eqx
import jax
import numpy as np
import pytest
from execution_tasks import Apply, ByProcess, Slow, check_roots, matrix_root
from support import loopback_client

from otjax import OtjaxError
from otjax.execution import Checkpoint, cluster, run_many
from otjax.execution.run import _Planner


@pytest.fixture(scope="module")
def client():
    environment = {"JAX_ENABLE_X64": "0", "REVERSE_LEAVES": "1"}
    with mock.patch.dict(os.environ), loopback_client(n_workers=2, env=environment) as client:
        yield client


def test_workers_give_the_local_numbers_and_trace_once(client):
    result = run_many(matrix_root(), 60, client=client)
    np.testing.assert_array_equal(result.root, run_many(matrix_root(), 60).root)
    check_roots(run_many(matrix_root(seed=2), 9, client=client), 9, seed=2)
    assert list(client.run(lambda: len(__import__("execution_tasks").TRACES)).values()) == [1, 1]


@pytest.mark.parametrize(("count", "width"), [(82, 8), (5, 5)])
def test_workers_get_whole_batches_no_wider_than_the_count(client, count, width, monkeypatch):
    chunks, record = [], _Planner.record
    monkeypatch.setattr(_Planner, "record", lambda self, chunk: (chunks.append(chunk), record(self, chunk)))
    result = run_many(Apply(lambda index: 2.0 * index), count, client=client, route="vmap")
    assert result.tolist() == [2.0 * run for run in range(count)]
    assert {chunk.batch for chunk in chunks} == {width}
    # Each thread's first chunk is sent before any worker has chosen its route.
    first = sum(client.nthreads().values())
    assert all(len(runs) % width == 0 for runs, *_ in chunks if runs.start >= first and runs.stop < count)


def test_closures_reach_the_workers_in_double_precision(client):
    third = jax.numpy.asarray(1 / 3)
    result = run_many(Apply(lambda index: third * index), 4, client=client)
    np.testing.assert_allclose(result, np.arange(4) / 3, rtol=1e-15)


def test_leaves_keep_their_places_on_the_workers(client):
    assert run_many(ByProcess(slope=10.0, level=1.0), 3, client=client).tolist() == [1, 11, 21]


def test_what_cannot_be_sent_is_explained(client):
    class Local(eqx.Module):
        slope: int = eqx.field(static=True, default=1)

        def __call__(self, index):
            return self.slope * index

    with pytest.raises(OtjaxError, match="Local cannot be sent"):
        run_many(Local(2), 2, client=client)
    lock = threading.Lock()
    with pytest.raises(OtjaxError, match="cannot be sent"):
        run_many(Apply(lambda index: index + lock.locked()), 2, client=client)


def test_a_worker_with_other_otjax_code_is_refused(client, monkeypatch):
    monkeypatch.setattr(cluster, "DIGEST_AT_IMPORT", "of another release")
    with pytest.raises(OtjaxError, match=r"other otjax code.*restart the workers"):
        run_many(matrix_root(), 2, client=client)


def test_a_stale_copy_of_the_users_module_is_refused(client, tmp_path, monkeypatch):
    source = "SLOPE, NOTES = 2.0, []\ndef line(index):\n    return SLOPE * index + 0 * bool([NOTES])\n"
    (tmp_path / "edited_task.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    client.run(lambda folder: sys.path.append(folder), str(tmp_path))
    module = importlib.import_module("edited_task")
    module.NOTES.append("differs from the workers', but changes no number")
    assert run_many(Apply(module.line), 3, client=client).tolist() == [0, 2, 4]
    module.SLOPE = 3.0
    with pytest.raises(OtjaxError, match=r"another copy of your model.*restart them"):
        run_many(Apply(module.line), 3, client=client)
    client.run(lambda: setattr(importlib.import_module("edited_task"), "SLOPE", 3.0))
    assert run_many(Apply(module.line), 3, client=client).tolist() == [0, 3, 6]
    exec(source.replace("SLOPE * index", "SLOPE + index").replace("2.0", "3.0"), vars(module))
    with pytest.raises(OtjaxError, match="another copy of your model"):
        run_many(Apply(module.line), 3, client=client)


def test_a_worker_killed_midway_loses_nothing(client, tmp_path):
    task, checkpoint = Slow(500_000), Checkpoint(tmp_path, {})
    victim = next(iter(client.run(os.getpid).values()))
    with ThreadPoolExecutor(1) as background:
        study = background.submit(run_many, task, 80, client=client, checkpoint=checkpoint, chunk_size=2)
        while len(list(tmp_path.glob("runs-*"))) < 4 and not study.done():
            time.sleep(0.005)
        assert not study.done()
        os.kill(victim, signal.SIGKILL)
        result = study.result()
    np.testing.assert_array_equal(result, run_many(task, 80))
    np.testing.assert_array_equal(result, run_many(task, 80, checkpoint=checkpoint))
    client.wait_for_workers(2)
