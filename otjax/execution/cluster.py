"""Computing chunks on the workers of a Dask cluster."""

import contextlib
import functools
import io
import pickle
import queue
import threading
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax

from ..errors import OtjaxError
from ..runtime.source_digest import DIGEST_AT_IMPORT
from ..runtime.threads import single_threaded_blas
from ..runtime.trace_digest import trace_digest
from .local import Chunk, Engine, Plan
from .task_program import Program, program_of

_loading = threading.Lock()
_alone = threading.Lock()


class _Job(NamedTuple):
    """`code` and `trace` are the client's digests of the user's code, and of what the task computes."""

    code: str
    trace: str
    #: As bytes, since a worker must be in 64-bit mode before it rebuilds any array.
    skeleton: bytes
    leaves: bytes
    plan: Plan


class DaskPool:
    """Each chunk carries its task, so that no worker holds anything that its death would lose."""

    def __init__(self, client: Any, program: Program, leaves: Sequence[Any], plan: Plan) -> None:
        if not (hasattr(client, "submit") and hasattr(client, "nthreads")):
            raise OtjaxError(f"client must be a dask.distributed.Client, not {client!r}.")
        # Equinox's tree structures do not survive pickling, but its modules do.
        skeleton = jax.tree.unflatten(program.structure, range(len(leaves)))
        digests = program.user_code.digest(), trace_digest(program.trace) if program.user_code else ""
        try:
            self._job = _Job(*digests, _pickled(skeleton), _pickled(leaves), plan)
        except (pickle.PicklingError, TypeError) as error:
            raise OtjaxError(
                f"The study cannot be sent to Dask's workers: {error}. "
                "Keep open files, locks and the like out of the model's functions."
            ) from error
        self._client = client
        self._futures: set[Any] = set()
        self.finished: queue.SimpleQueue[Chunk | BaseException] = queue.SimpleQueue()
        self.fixed_size: int | None = None

    def slots(self) -> int:
        return max(sum(self._client.nthreads().values()), 1)

    def submit(self, runs: range) -> None:
        future = self._client.submit(_compute_on_worker, DIGEST_AT_IMPORT, self._job, runs, pure=False)
        self._futures.add(future)
        future.add_done_callback(self._collect)

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        try:
            yield
        finally:
            if self._futures and self._client.status == "running":
                self._client.cancel(list(self._futures))

    def _collect(self, future: Any) -> None:
        try:
            outcome = future.result()
        except OtjaxError as error:
            outcome = error
        except BaseException as error:
            outcome = OtjaxError(
                f"Dask could not finish a chunk: {type(error).__name__}: {error}\n"
                "Check that the workers have enough memory, and the same otjax and modules as the client."
            )
            outcome.__cause__ = error
        self._futures.discard(future)
        self.finished.put(outcome)


def _pickled(value: Any) -> bytes:
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, item: Any) -> Any:
            is_module = isinstance(item, type) and issubclass(item, eqx.Module)
            # Sent by value, such a class would arrive without its fields.
            if is_module and (item.__module__ == "__main__" or "<locals>" in item.__qualname__):
                raise OtjaxError(
                    f"The Equinox module {item.__name__} cannot be sent to Dask's workers. Define it at the "
                    "top level of a file that they can import, or use a plain function."
                )
            return super().reducer_override(item)

    stream = io.BytesIO()
    Pickler(stream).dump(value)
    return stream.getvalue()


def _compute_on_worker(source: str, job: _Job, runs: range) -> Chunk:
    if source != DIGEST_AT_IMPORT:
        raise OtjaxError(
            "A Dask worker runs other otjax code than this process. Install the same otjax on both, then "
            "restart the workers, and this process if its own otjax has changed."
        )
    jax.config.update("jax_enable_x64", True)
    with _loading:
        engine = _engine(job)
    with single_threaded_blas, contextlib.nullcontext() if engine.may_overlap else _alone:
        return engine.compute(runs)


# Functions are compared by identity, so a structure must be rebuilt only once to be compiled only once.
@functools.lru_cache(maxsize=16)
def _structure(code: str, trace: str, skeleton: bytes) -> tuple[list[int], Any]:
    return jax.tree.flatten(pickle.loads(skeleton))


@functools.lru_cache(maxsize=4)
def _engine(job: _Job) -> Engine:
    # Some pytrees, such as NumPyro's distributions, order their leaves differently in each process.
    (order, structure), sent = _structure(job.code, job.trace, job.skeleton), pickle.loads(job.leaves)
    values = [sent[place] for place in order]
    program = program_of(structure, values)
    # Either proves the same model. The code's digest also covers counters and caches, and the trace's
    # depends on JAX's version and on the machine's rounding.
    has_other_code = program.user_code.digest() != job.code
    if has_other_code and trace_digest(program.trace, [*order, len(order)]) != job.trace:
        raise OtjaxError(
            "A Dask worker has another copy of your model or task than this process: a module of yours was "
            "edited, or a value in that module was changed here. Give the workers the same files and "
            "restart them. Pass a value that varies as a parameter or in a closure."
        )
    return Engine(program, values, job.plan)
