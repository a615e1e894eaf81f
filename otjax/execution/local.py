"""Computing chunks in this process: a loop on each core, or batches on accelerators."""

import atexit
import contextlib
import math
import os
import queue
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import jax
import numpy as np

from ..errors import OtjaxError
from ..runtime.precision import check_double_precision
from ..runtime.threads import single_threaded_blas
from .task_program import Executable, Program

ROUTES = ("auto", "threads", "vmap", "sharded")
ACCELERATOR_WIDTH = 256
CPU_WIDTH = 8  # A user's task may call LAPACK itself, and large batches of that hang on CPU.
MEMORY_SHARE = 0.7
THREAD_NAME = "otjax run"
EXIT_SECONDS = 3.0


class Chunk(NamedTuple):
    """The results of consecutive runs: one array for each leaf, with a row a run."""

    runs: range
    arrays: list[np.ndarray]
    seconds: float = 0.0
    #: How many runs its route computes at once, so that fewer would take as long.
    batch: int = 1


class Plan(NamedTuple):
    """What `run_many` was asked for."""

    route: str
    chunk_size: int | None
    total: int


class Computer(Protocol):
    """What a pool's threads share."""

    @property
    def may_overlap(self) -> bool: ...

    @property
    def fixed_size(self) -> int | None: ...

    def compute(self, runs: range, is_wanted: Callable[[], bool]) -> Chunk: ...


class Engine:
    """A task with its values, compiled for one route."""

    def __init__(self, program: Program, leaves: Sequence[Any], plan: Plan) -> None:
        (route, chunk_size, count), devices = plan, jax.local_devices()
        on_cpu = devices[0].platform == "cpu"
        if route == "auto":
            route = "threads" if on_cpu else "sharded" if len(devices) > 1 else "vmap"
        self.is_batched = route != "threads"
        if self.is_batched:
            shards = devices if route == "sharded" else []
            parts = max(len(shards), 1)
            widest = chunk_size or parts * (CPU_WIDTH if on_cpu else ACCELERATOR_WIDTH)
            self.executable = fit_to_memory(
                lambda each: program.compiled_batch(each * parts, shards),
                math.ceil(min(widest, count) / parts),
                (devices[0].memory_stats() or {}).get("bytes_limit"),
            )
        else:
            self.executable = program.compiled_loop()
        self.may_overlap = self.executable.may_overlap
        self.fixed_size = self.executable.width if self.is_batched else None
        self._leaves = jax.device_put(tuple(leaves), self.executable.call.input_shardings[0][0])

    def compute(self, runs: range, is_wanted: Callable[[], bool] = lambda: True) -> Chunk:
        """Compute the runs, or only the first of them if they cease to be wanted."""
        check_double_precision()  # The caller's `with jax.enable_x64()` does not reach this thread.
        started, width, pieces = time.perf_counter(), self.executable.width, []
        for start in runs[::width]:
            stop = min(start + width, runs.stop)
            if self.is_batched:
                arguments: tuple[Any, ...] = (np.minimum(np.arange(start, start + width), stop - 1),)
            else:
                arguments = (np.int64(start), np.int64(stop - start))
            stacks = self.executable.call(self._leaves, *arguments)
            pieces.append([np.asarray(stack)[: stop - start] for stack in stacks])
            if not is_wanted():
                break
        arrays = [np.concatenate(column) for column in zip(*pieces, strict=True)]
        seconds = time.perf_counter() - started
        return Chunk(range(runs.start, stop), arrays, seconds, width if self.is_batched else 1)


def fit_to_memory(compile_for: Callable[[int], Executable], width: int, limit: int | None) -> Executable:
    """Compile for `width` runs a device, or for as many as fit in a device's `limit` bytes."""
    while True:
        executable = compile_for(width)
        if limit is None or (use := executable.call.memory_analysis()) is None:
            return executable
        needed = use.argument_size_in_bytes + use.output_size_in_bytes + use.temp_size_in_bytes
        if needed <= MEMORY_SHARE * limit:
            return executable
        if width == 1:
            raise OtjaxError(
                f"One run needs {needed / 1e9:.3g} GB, too much for a device with {limit / 1e9:.3g} GB. "
                "Make the problem smaller, or set JAX_PLATFORMS=cpu."
            )
        width = max(1, int(0.9 * width * MEMORY_SHARE * limit / needed))


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class LocalPool:
    """Threads that share one executable. JAX releases the interpreter's lock while it computes."""

    def __init__(self, engine: Computer, count: int) -> None:
        self._engine = engine
        self._threads = min(usable_cores(), count) if engine.may_overlap else 1
        self._waiting: queue.SimpleQueue[range | None] = queue.SimpleQueue()
        self._is_open = True
        self.finished: queue.SimpleQueue[Chunk | BaseException] = queue.SimpleQueue()
        self.fixed_size = engine.fixed_size

    def slots(self) -> int:
        # Twice the threads, so that none waits while a chunk is being saved.
        return 2 * self._threads

    def submit(self, runs: range) -> None:
        self._waiting.put(runs)

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        with single_threaded_blas:
            try:
                for _ in range(self._threads):
                    # A compiled call cannot be interrupted, and Ctrl-C must not wait for it.
                    threading.Thread(target=self._work, name=THREAD_NAME, daemon=True).start()
                yield
            finally:
                self._is_open = False
                for _ in range(self._threads):
                    self._waiting.put(None)

    def _work(self) -> None:
        while (runs := self._waiting.get()) is not None and self._is_open:
            try:
                self.finished.put(self._engine.compute(runs, lambda: self._is_open))
            except BaseException as error:
                self.finished.put(error)


@atexit.register
def _wait_for_interrupted_calls() -> None:
    """A thread that returns from JAX while Python shuts down aborts the process."""
    deadline = time.monotonic() + EXIT_SECONDS
    for thread in threading.enumerate():
        if thread.name == THREAD_NAME:
            thread.join(max(deadline - time.monotonic(), 0.0))
