import numpy as np
import pytest

from otjax.inference.stopping import LEVEL, counts_for_verdict


def bootstrap(exceeds):
    """A test whose replicates exceed the data's evidence in these places."""
    return lambda count: ((1 + np.sum(exceeds[:count])) / (1 + count), count)


def every(step):
    return bootstrap(np.arange(499) % step == step - 1)


@pytest.mark.parametrize(
    ("first", "second", "others", "counts"),
    [
        (every(3), every(5), [0.4], [99, 99]),
        (every(60), every(60), [0.001], [99, 99]),
        # A p-value of 1/60 gives no exceedance in 299 samples less than 1% of the time, but not in 199.
        (every(60), every(1000), [0.4], [99, 299]),
        (every(3), every(60), [0.4], [99, 499]),
        # With two tests the level is 1/40.
        (every(3), every(1000), [], [99, 199]),
    ],
)
def test_only_a_test_that_could_change_the_verdict_draws_more(first, second, others, counts):
    assert list(counts_for_verdict({"a": first, "b": second}, others).values()) == counts


def test_stopping_early_gives_the_verdict_of_499_samples():
    rng, verdicts = np.random.default_rng(0), []
    for truths in rng.uniform(0, 0.15, (1500, 3)):
        tests = {name: bootstrap(rng.random(499) < truths[place]) for place, name in enumerate("ab")}
        counts = counts_for_verdict(tests, [truths[2]])
        verdicts.append(
            [
                min(truths[2], *(tests[name](used[name])[0] for name in tests)) <= LEVEL / 3
                for used in (counts, dict.fromkeys(tests, 499))
            ]
        )
    early, whole = np.transpose(verdicts)
    assert 0.2 < whole.mean() < 0.4
    assert np.mean(early != whole) < 0.003
