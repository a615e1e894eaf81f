"""Compiling the programs of the standard errors and the test on other cores, while a fit is under way."""

import contextlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np

from ..estimation.nuisance import chosen_bandwidth
from ..estimation.sealed_loss import SealedLoss
from ..estimation.sensitivity import sensitivity
from ..runtime.capabilities import Feature
from ..runtime.compilation import outline, prepare, user_code_in
from ..sample.missing import has_holes
from .asymptotic_test import reported_test, specification_test
from .chisquare import critical_values
from .sandwich import plain_covariance, robust_sandwich


@contextlib.contextmanager
def compiling_inference(wide: SealedLoss, sandwich: bool, bootstrap: bool) -> Iterator[None]:
    """A failure on another thread is dropped: the program is compiled when it is needed, and fails there."""
    loss = wide.unsealed()
    is_whole = not has_holes(loss.mask)
    # With missing cells the limit gives no errors, but the bootstrap still ranks its p-values.
    covered = (is_whole or bootstrap) and not Feature.TESTS.lacking(loss.auxiliary._kinds + loss.model.kinds)
    # A user's code need not be safe to run on two threads.
    if not covered or user_code_in(jax.tree.structure(loss)):
        yield
        return
    bandwidth = chosen_bandwidth(len(loss.data))
    at = outline(sensitivity, wide, wide.model.start)

    def test_of_bootstrap() -> None:
        weights = prepare(specification_test, wide, at, bandwidth).weights
        prepare(critical_values, weights, np.zeros((2, len(weights))))

    # The longest starts first.
    threads = ThreadPoolExecutor(2)
    if sandwich and is_whole:
        threads.submit(prepare, robust_sandwich, wide, at, bandwidth)
    threads.submit(prepare, sensitivity, wide, wide.model.start)
    if is_whole and (bootstrap or loss.whitened):
        threads.submit(prepare, plain_covariance, wide, at, bandwidth)
    if not loss.whitened and bootstrap:
        threads.submit(test_of_bootstrap)
    elif not loss.whitened:
        threads.submit(prepare, reported_test, wide, at, bandwidth)
    try:
        yield
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
