import jax
import pytest


@pytest.fixture(autouse=True)
def quick_compilation():
    """These tests compile many small models and run each once, so optimising them is wasted time."""
    before = jax.config.read("jax_disable_most_optimizations")
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", before)
