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
from ..runtime.compilation import prepare, user_code_in
from ..sample.missing import has_holes
from .asymptotic_test import specification_test
from .chisquare import critical_values
from .sandwich import plain_covariance, robust_sandwich


@contextlib.contextmanager
def compiling_inference(wide: SealedLoss, sandwich: bool, bootstrap: bool) -> Iterator[None]:
    """A failure here is dropped: the program is then compiled when it is needed, and fails there."""
    loss = wide.unsealed()
    is_whole = not has_holes(loss.mask)
    # With missing cells the limit gives no errors, but the bootstrap still ranks its p-values.
    covered = (is_whole or bootstrap) and not Feature.TESTS.lacking(loss.auxiliary._kinds + loss.model.kinds)
    # A user's code need not be safe to run on two threads.
    if not covered or user_code_in(jax.tree.structure(loss)):
        yield
        return
    bandwidth = chosen_bandwidth(len(loss.data))
    threads = ThreadPoolExecutor(2)
    at = threads.submit(prepare, sensitivity, wide, wide.model.start)

    def test() -> None:
        weights = prepare(specification_test, wide, at.result(), bandwidth).weights
        prepare(critical_values, weights, np.zeros((2, len(weights))))

    if sandwich and is_whole:
        threads.submit(lambda: prepare(robust_sandwich, wide, at.result(), bandwidth))
    if is_whole:
        threads.submit(lambda: prepare(plain_covariance, wide, at.result(), bandwidth))
    if not loss.whitened:
        threads.submit(test)
    try:
        yield
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
