"""Running one task for many indices."""

import contextlib
import queue
import time
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

from ..runtime.arguments import check_choice, check_count
from ..runtime.wording import either
from .checkpoint import Checkpoint, Store
from .cluster import DaskPool
from .local import ROUTES, Chunk, Engine, LocalPool, Plan
from .progress import ProgressReport
from .stepwise import StepwiseEngine, runs_stepwise
from .task_program import program_of

Pool = LocalPool | DaskPool

POLL_SECONDS = 0.25
SHORTEST_CHUNK_SECONDS = 0.5
LONGEST_CHUNK_SECONDS = 30.0
CHUNK_BYTES = 2**24
WITNESS_TOLERANCE = 1e-6
WITNESSES_AN_OUTCOME = 16
#: Where a single run can refuse a checkpoint, an ill-conditioned one needs room.
LONE_WITNESS_TOLERANCE = 1e-3


def run_many[Result](
    task: Callable[[jax.Array], Result],
    count: int,
    *,
    client: Any = None,
    checkpoint: Checkpoint | None = None,
    progress: bool = True,
    label: str = "Runs",
    route: str = "auto",
    chunk_size: int | None = None,
) -> Result:
    """Compute `task(0), ..., task(count - 1)` and stack the results' leaves as NumPy arrays.

    The route "threads" gives each CPU core one run after another. "vmap" gives an accelerator 256 runs at
    once, or as many as fit in 70% of its memory, and "sharded" does so on each of several. The batched
    routes agree with the first to rounding. A task whose own linear algebra could deadlock a CPU gets a
    single thread.

    Args:
        task: A callable pytree of arrays, pure in JAX. Tasks of one structure share one compilation.
        count: The number of runs.
        client: A `dask.distributed.Client` whose workers do the work.
        checkpoint: Where finished chunks are saved, and found again by a rerun.
        progress: Whether a long run reports its progress on stderr.
        label: What that report calls the runs.
        route: "threads", "vmap" or "sharded"; "auto" chooses by the devices at hand.
        chunk_size: The runs in a chunk; by default chosen from their speed or their memory.
    """
    count = check_count("count", count)
    check_choice("route", route, ROUTES)
    if chunk_size is not None:
        chunk_size = check_count("chunk_size", chunk_size)
    if client is None and checkpoint is None and route == "auto" and runs_stepwise(task, count):
        return _run_stepwise(task, count, label if progress else None)
    leaves, structure = jax.tree.flatten(task)
    program = program_of(structure, leaves)
    results = _Results(program.outputs, count)
    store = None if checkpoint is None else Store(checkpoint, program.outputs)
    for chunk in store.chunks(count) if store else ():
        results.add(chunk)

    plan = Plan(route, chunk_size, count)
    pool: Pool
    if client is None:
        pool = LocalPool(Engine(program, leaves, plan), count)
    else:
        pool = DaskPool(client, program, leaves, plan)
    with pool.running():
        if store:
            _check_saved_runs(pool, results, store)
            if store.migration.lacks_fit or store.migration.lacks_fingerprint:
                _check_more_saved_runs(pool, results, store)
            store.discard_damaged()
        with contextlib.closing(ProgressReport(label if progress else None, count, results.done)) as report:
            _compute_missing(pool, results, store, report, _Planner(results, pool.fixed_size or chunk_size))
    return jax.tree.unflatten(program.result_structure, results.arrays)


def _run_stepwise(task: Any, count: int, label: str | None) -> Any:
    engine = StepwiseEngine(task)
    results, pool = _Results(engine.outputs, count), LocalPool(engine, count)
    results.add(engine.first)
    with pool.running(), contextlib.closing(ProgressReport(label, count, results.done)) as report:
        _compute_missing(pool, results, None, report, _Planner(results, None))
    return jax.tree.unflatten(engine.result_structure, results.arrays)


class _Results:
    """The stacked results, filled in chunk by chunk."""

    def __init__(self, outputs: list[Any], count: int) -> None:
        self.arrays = [np.empty((count, *one.shape), one.dtype) for one in outputs]
        self.is_done = np.zeros(count, bool)
        self.count, self.done = count, 0

    def add(self, chunk: Chunk) -> None:
        start, stop = chunk.runs.start, min(chunk.runs.stop, self.count)
        for stack, array in zip(self.arrays, chunk.arrays, strict=True):
            stack[start:stop] = array[: stop - start]
        self.done += int((~self.is_done[start:stop]).sum())
        self.is_done[start:stop] = True


class _Planner:
    """Cuts the missing runs into chunks: single runs at first and at the end, longer ones between."""

    def __init__(self, results: _Results, fixed_size: int | None) -> None:
        edges = np.flatnonzero(np.diff(results.is_done, prepend=True, append=True))
        self._gaps = [range(start, stop) for start, stop in edges.reshape(-1, 2)[::-1].tolist()]
        self._fixed_size, self._batch = fixed_size, 1
        self._largest = CHUNK_BYTES // max(sum(stack[:1].nbytes for stack in results.arrays), 1)
        self._started, self._timed_runs, self._timed_seconds = time.monotonic(), 0, 0.0
        self.remaining = results.count - results.done

    def record(self, chunk: Chunk) -> None:
        self._timed_runs += len(chunk.runs)
        self._timed_seconds += chunk.seconds
        self._batch = max(self._batch, chunk.batch)  # Only Dask's workers know their route.

    def take(self, slots: int) -> range:
        gap = self._gaps.pop()
        runs = gap[: self._fixed_size or self._size(slots)]
        if len(runs) < len(gap):
            self._gaps.append(gap[len(runs) :])
        self.remaining -= len(runs)
        return runs

    def _size(self, slots: int) -> int:
        # Chunks grow with the time spent: a long run makes few files, and a kill loses a small share.
        seconds = np.clip(
            (time.monotonic() - self._started) / 100, SHORTEST_CHUNK_SECONDS, LONGEST_CHUNK_SECONDS
        )
        by_speed = int(seconds * self._timed_runs / max(self._timed_seconds, 1e-9))
        size = min(by_speed, 4 * self._timed_runs, self.remaining // (2 * slots), self._largest)
        return max(1, size // self._batch) * self._batch


def _next_finished(pool: Pool) -> Chunk | None:
    try:
        outcome = pool.finished.get(timeout=POLL_SECONDS)
    except queue.Empty:
        return None
    if isinstance(outcome, BaseException):
        raise outcome
    return outcome


def _compute_missing(
    pool: Pool, results: _Results, store: Store | None, report: ProgressReport, planner: _Planner
) -> None:
    under_way, chunk = 0, None
    try:
        while results.done < results.count:
            slots = pool.slots()
            while planner.remaining and under_way < slots:
                pool.submit(planner.take(slots))
                under_way += 1
            if chunk := _next_finished(pool):
                if store:
                    store.save(chunk)
                results.add(chunk)
                planner.record(chunk)
                under_way -= 1
            report.update(results.done)
    except KeyboardInterrupt:
        unsaved = [chunk, *(pool.finished.get() for _ in range(pool.finished.qsize()))]
        for outcome in unsaved:
            if store and isinstance(outcome, Chunk):
                store.save(outcome)
        raise


def _check_saved_runs(pool: Pool, results: _Results, store: Store) -> None:
    """Refuse a checkpoint unless the task gives saved runs again.

    This catches what no description can, such as an edited equation. Where three runs cost little beside
    those saved, they vote, because an ill-conditioned one can magnify the rounding of another machine.
    """
    saved = np.flatnonzero(results.is_done)[::-1][:100].tolist()
    # A run that failed has NaN for results in any study, so it is a poor witness.
    gaps = [sum(np.count_nonzero(~np.isfinite(stack[run])) for stack in results.arrays) for run in saved]
    sound = [run for run, gap in zip(saved, gaps, strict=True) if gap == min(gaps)]
    witnesses = sound[: 3 if len(sound) >= 30 else 1]
    changed = []
    for chunk in _computed_again(pool, witnesses):
        run = chunk.runs.start
        if not all(_agree(new[0], old[run]) for new, old in zip(chunk.arrays, results.arrays, strict=True)):
            changed.append(run)
    if 2 * len(changed) > len(witnesses):
        raise _other_numbers(store, max(changed))


def _check_more_saved_runs(pool: Pool, results: _Results, store: Store) -> None:
    """What the saved identity does not tell, such as a bound or a limit on steps, may show in few runs."""
    migration = store.migration
    ran_out = np.broadcast_to(migration.ran_out_of_steps(results.arrays), results.count)
    groups = (np.flatnonzero(results.is_done & (ran_out == mark)) for mark in (True, False))
    for chunk in _computed_again(pool, [int(run) for one in groups for run in one[-WITNESSES_AN_OUTCOME:]]):
        run = chunk.runs.start
        if migration.ran_out_of_steps(chunk.arrays) != ran_out[run]:
            raise store.refusal(
                f"belongs to another study: run {run} now ends otherwise than the one saved, "
                f"so a setting such as {either('max_steps or optimizer', '--max-steps')} has changed"
            )
        # Whole numbers, such as a count of steps, may differ through rounding alone.
        pairs = zip(chunk.arrays, results.arrays, strict=True)
        if migration.lacks_fingerprint and not all(
            _agree(new[0], old[run], LONE_WITNESS_TOLERANCE) for new, old in pairs if old.dtype.kind in "fc"
        ):
            raise _other_numbers(store, run)


def _other_numbers(store: Store, run: int) -> Exception:
    return store.refusal(
        f"belongs to another study: run {run} now gives other numbers than those saved, "
        "so the model, the data or the code has changed"
    )


def _computed_again(pool: Pool, runs: list[int]) -> Iterator[Chunk]:
    for run in runs:
        pool.submit(range(run, run + 1))
    for _ in runs:
        while (chunk := _next_finished(pool)) is None:
            pass
        yield chunk


def _agree(new: np.ndarray, old: np.ndarray, tolerance: float = WITNESS_TOLERANCE) -> bool:
    if not np.issubdtype(old.dtype, np.inexact):
        return np.array_equal(new, old)
    scale = np.abs(old[np.isfinite(old)]).max(initial=0.0)
    # The floor is for results, such as a gradient at an optimum, that are rounding error themselves.
    return np.allclose(new, old, rtol=0.0, atol=tolerance * scale + 1e-10, equal_nan=True)
