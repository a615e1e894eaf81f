"""Noticing that a user's code, or a value that it reads, has changed since it was traced.

JAX keeps a program for as long as its function is the same object. otjax also keys it on an edition.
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


@dataclasses.dataclass
class _Record:
    """What one function, class, module or object was when last read."""

    serial: int
    digest: bytes = b""
    links: list[int] = dataclasses.field(default_factory=list)
    changes: int = 0
    #: Objects that are known by their id, held so that no other takes it.
    held: Any = None


_records: dict[int, _Record] = {}
_never_freed: list[Any] = []


class UserCode:
    """The user's functions, classes and objects within some static values, and all that they lead to."""

    def __init__(self, *values: Any) -> None:
        self._roots = read(values).links

    def __bool__(self) -> bool:
        return bool(self._roots)

    def edition(self) -> tuple[tuple[int, int], ...]:
        """A key that differs after any change."""
        return tuple((record.serial, record.changes) for record in self._read(count_changes=True))

    def digest(self) -> str:
        """Equal in two processes only if they hold the same code and values."""
        digests = sorted(record.digest for record in self._read(count_changes=True))
        return hashlib.sha256(b"".join(digests)).hexdigest()

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """What the code does to itself in this block, such as filling a cache, makes no new edition."""
        self._read(count_changes=True)
        try:
            yield
        finally:
            self._read(count_changes=False)

    def _read(self, count_changes: bool) -> list[_Record]:
        found: dict[int, _Record] = {}
        waiting, has_changed = list(self._roots), False
        with _lock:
            while waiting:
                if id(link := waiting.pop()) in found:
                    continue
                found[id(link)] = record = _record_of(link)
                reading = read(contents(link))
                links = [_record_of(other).serial for other in reading.links]
                if (
                    count_changes
                    and record.digest
                    and (record.digest, record.links) != (reading.digest, links)
                ):
                    record.changes += 1
                    has_changed = True
                record.digest, record.links, record.held = reading.digest, links, reading.opaque
                waiting += reading.links
        if has_changed:
            jax.clear_caches()  # A helper under the user's own `jit` or `scan` would keep its old trace.
        return list(found.values())


def _record_of(link: Any) -> _Record:
    if id(link) not in _records:
        _records[id(link)] = _Record(next(_serials))
        try:
            weakref.finalize(link, _records.pop, id(link))
        except TypeError:
            _never_freed.append(link)
    return _records[id(link)]
