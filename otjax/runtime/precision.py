"""Double precision: turning it on without importing JAX, and refusing to compute without it."""

import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from ..errors import OtjaxError


def turn_on_double_precision() -> None:
    """Now, or as soon as JAX is imported. JAX's environment variable would reach child processes too."""
    if "jax" in sys.modules:
        sys.modules["jax"].config.update("jax_enable_x64", True)
    else:
        sys.meta_path.insert(0, _JaxImport())


def check_double_precision() -> None:
    if not sys.modules["jax"].config.jax_enable_x64:
        raise OtjaxError(
            "JAX's 64-bit mode was turned off after otjax was imported, and single precision would give "
            'wrong numbers. Turn it on again with jax.config.update("jax_enable_x64", True), and call otjax '
            "outside any `with jax.enable_x64(False)` block."
        )


class _JaxImport:
    """Lets the other finders find JAX, and turns on 64-bit mode once their loader has run."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != "jax":
            return None
        for finder in sys.meta_path:
            if not isinstance(finder, _JaxImport) and (spec := finder.find_spec(name, path, target)):
                self._loader: Any = spec.loader
                spec.loader = self  # type: ignore[assignment]
                return spec
        return None

    def create_module(self, spec: ModuleSpec) -> ModuleType | None:
        return self._loader.create_module(spec)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        turn_on_double_precision()
