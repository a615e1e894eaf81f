"""Noticing that a user's code, or a value that it reads, has changed since it was traced.

JAX keeps a trace for as long as its function is the same object. otjax also keys it on an edition.
"""

import contextlib
import dataclasses
import hashlib
import itertools
import threading
import weakref
from collections.abc import Iterator
from typing import Any

import jax

from .reachable import contents, read

_lock = threading.RLock()
_serials = itertools.count()
#: JAX's own caches are keyed on it, so that a helper under the user's `jit` or `scan` is traced anew too.
_traced_after = jax.make_user_context()
_latest_change = -1


@dataclasses.dataclass
class _Record:
    """What one function, class, module or object was when last read."""

    serial: int
    changed: int = -1
    digest: bytes = b""
    links: list[int] | None = None
    #: Objects that are known by their id, held so that no other takes it.
    held: Any = None


_records: dict[int, _Record] = {}
_never_freed: list[Any] = []


class UserCode:
    """The user's functions, classes and objects within some static values, and all that they lead to."""

    def __init__(self, *values: Any) -> None:
        self.roots = read(values).links

    def __bool__(self) -> bool:
        return bool(self.roots)

    def edition(self) -> tuple[tuple[int, int], ...]:
        """A key that differs after any change."""
        return tuple((record.serial, record.changed) for record in self._read())

    def digest(self) -> str:
        """Equal in two processes only if they hold the same code and values."""
        return hashlib.sha256(b"".join(sorted(record.digest for record in self._read()))).hexdigest()

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """A block that traces the code. What it does to itself, such as filling a cache, is no change."""
        self._read()
        try:
            with _traced_after(_latest_change):
                yield
        finally:
            self._read(count_changes=False)

    def _read(self, count_changes: bool = True) -> list[_Record]:
        global _latest_change
        found: dict[int, _Record] = {}
        waiting = list(self.roots)
        with _lock:
            while waiting:
                if id(link := waiting.pop()) in found:
                    continue
                found[id(link)] = record = _record_of(link)
                digest, others, opaque = read(contents(link))
                links = [_record_of(other).serial for other in others]
                if count_changes and record.digest and (record.digest, record.links) != (digest, links):
                    record.changed = _latest_change = next(_serials)
                record.digest, record.links, record.held = digest, links, opaque
                waiting += others
        return list(found.values())


def _record_of(link: Any) -> _Record:
    if id(link) not in _records:
        _records[id(link)] = _Record(next(_serials))
        try:
            weakref.finalize(link, _records.pop, id(link))
        except TypeError:
            _never_freed.append(link)
    return _records[id(link)]
