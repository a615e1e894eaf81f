"""Compiled programs kept on disk, so that a second run neither traces nor compiles.

An entry is keyed on everything that it depends on: the source of otjax, the versions and settings
of what compiled it, the processor, and the call's static arguments and shapes. A call that involves
a user's Python function has no such key and is not kept. An entry that is damaged, or cannot be
written, only costs time.
"""

import contextlib
import functools
import hashlib
import io
import os
import pickle
import platform
import sys
from importlib import metadata
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental import serialize_executable

from ..errors import OtjaxError
from .files import replace_atomically
from .source_digest import DIGEST_AT_IMPORT, digest_on_disk

_FORMAT = b"otjax compiled program, version 1\n"
_MOST_BYTES = 2**30
_LIBRARIES = ("jax", "jaxlib", "equinox", "numpy", "numpyro", "jaxopt", "optax", "scipy")
_KEYED_MODULES = {"otjax", "builtins", "copyreg", "functools", *_LIBRARIES}

_folder: Path | None = None


def use_cache(folder: str | os.PathLike[str] | bool = True) -> None:
    """Keep compiled programs on disk for later processes, as the command does; `False` stops.

    The default folder is the environment's OTJAX_CACHE, where "off" stops it too, or else `otjax`
    in the user's cache folder. It holds machine code, so nobody else should be able to write to it.
    """
    global _folder
    if folder is True:
        home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or "~/.cache"
        folder = os.environ.get("OTJAX_CACHE") or os.path.join(home, "otjax")
    _folder = None if folder is False or folder == "off" else Path(os.path.expanduser(folder))


def entry_for(*parts: Any) -> Path | None:
    """The file for the program that these describe; None if the cache is off or cannot key them."""
    # JAX's own cache gives executables that cannot be saved again, so the two are never combined.
    if _folder is None or jax.config.values["jax_compilation_cache_dir"] or jax.default_backend() != "cpu":
        return None
    stream = io.BytesIO()
    try:
        _KeyPickler(stream).dump((DIGEST_AT_IMPORT, _versions(), _machine(), jax.config.values, parts))
    except pickle.PicklingError, TypeError, AttributeError, ValueError, RecursionError:
        return None
    return _folder / f"{hashlib.sha256(stream.getvalue()).hexdigest()}.program"


def holds(entry: Path | None) -> bool:
    return entry is not None and os.path.exists(entry)


def load(entry: Path | None) -> Any:
    """The executable, or None."""
    if entry is None:
        return None
    try:
        content = entry.read_bytes()
    except OSError:
        return None
    payload = content[len(_FORMAT) + 32 :]
    if content != _sealed(payload):
        return None
    with contextlib.suppress(OSError):
        entry.touch()
    _link_lapack()
    try:
        program, inputs, skeleton = pickle.loads(payload)
        outputs = jax.tree.structure(skeleton)
        return serialize_executable.deserialize_and_load(program, inputs, outputs, None, jax.devices()[:1])
    except jax.errors.JaxRuntimeError, pickle.UnpicklingError:
        return None


def save(entry: Path | None, executable: Any) -> None:
    # Modules load on first use, so after an edit or an upgrade this process may run a mix of two versions.
    if entry is None or digest_on_disk() != DIGEST_AT_IMPORT:
        return
    with contextlib.suppress(OSError, OtjaxError, pickle.PicklingError, ValueError, NotImplementedError):
        program, inputs, outputs = serialize_executable.serialize(executable)
        # The structure of an Equinox module does not survive pickling, but a module does.
        skeleton = jax.tree.unflatten(outputs, range(outputs.num_leaves))
        content = _sealed(pickle.dumps((program, inputs, skeleton)))
        entry.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with replace_atomically(entry) as temporary:
            temporary.write_bytes(content)
        _drop_least_used(entry.parent)


def _sealed(payload: bytes) -> bytes:
    return _FORMAT + hashlib.sha256(payload).digest() + payload


def _drop_least_used(folder: Path) -> None:
    total = 0
    for path in sorted(folder.glob("*.program"), key=os.path.getmtime, reverse=True):
        total += path.stat().st_size
        if total > _MOST_BYTES:
            path.unlink()


class _KeyPickler(pickle.Pickler):
    """Pickle names code without reading it, which is safe only for code whose version is in the key."""

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        self.fast = True  # Equal values give equal bytes, whether or not they are one object.

    def reducer_override(self, value: Any) -> Any:
        owner = value if isinstance(value, type) or hasattr(value, "__qualname__") else type(value)
        if (getattr(owner, "__module__", None) or "builtins").partition(".")[0] not in _KEYED_MODULES:
            raise pickle.PicklingError(f"{owner} may have been edited")
        if owner is not value and isinstance(getattr(value, "digest", None), str):
            return str, (value.digest,)
        return NotImplemented

    def persistent_id(self, value: Any) -> Any:
        return sorted(value) if isinstance(value, frozenset) else None


def _versions() -> list[tuple[str, str]]:
    """Each library's installed version, and the one in memory, which an upgrade leaves as it was."""
    installed = {name: _installed_version(name) for name in _LIBRARIES}
    return [(one, getattr(sys.modules.get(name), "__version__", one)) for name, one in installed.items()]


_installed_version = functools.cache(metadata.version)


@functools.cache
def _machine() -> tuple:
    processor = [platform.machine(), platform.node()]
    with contextlib.suppress(OSError):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor[1] = next(
            line for line in [*lines, f"flags {processor}"] if line.startswith(("flags", "Features"))
        )
    return sys.version, processor, os.environ.get("XLA_FLAGS"), jax.device_count()


@functools.cache
def _link_lapack() -> None:
    """jaxlib finds LAPACK when it first lowers a call to it, a step that a loaded program skips."""
    jax.jit(jnp.linalg.cholesky).lower(np.eye(1))
