import contextvars
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_info, threadpool_limits
from toys import AR1

from otjax.definition.model import arrays_of
from otjax.execution.background import in_background
from otjax.runtime.threads import single_threaded_blas


def blas_threads():
    return {one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas"}


def test_blas_is_held_to_one_thread_whichever_thread_calls():
    def inside():
        with single_threaded_blas:
            return blas_threads()

    inside()
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(1) as other:
        assert inside() == other.submit(inside).result() == inside() == {1}
        assert blas_threads() == {2}


def test_background_work_keeps_the_context_and_raises_where_it_is_awaited():
    variable = contextvars.ContextVar("variable")
    variable.set(3)
    value, thread = in_background(lambda: (variable.get(), threading.current_thread()), ())()
    assert value == 3 and thread is not threading.current_thread()
    failing = in_background(lambda: 1 / 0, ())
    with pytest.raises(ZeroDivisionError):
        failing()


def test_a_users_code_stays_on_its_thread():
    assert in_background(threading.current_thread, arrays_of(AR1))() is threading.current_thread()
