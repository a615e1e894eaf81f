"""The files that a model may read."""

import fnmatch
import itertools
import os
import posixpath
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ...errors import OtjaxError
from ...runtime.wording import spelled, the_option
from ..formats.cells import MAX_FILE_BYTES
from ..places import Place
from .faults import Absent, Fault, Unsupported

_MOST_FOLDERS_SEARCHED = 2000


class Folder:
    """Reads only beneath `home` and the `others`, and remembers what it has read.

    Without a home it holds just `contents`, as a saved fit does.
    """

    def __init__(
        self, home: Path | None, others: Iterable[Path] = (), contents: Mapping[str, bytes] | None = None
    ) -> None:
        self._home = home
        self.allowed = [one.resolve() for one in ([home, *others] if home else [])]
        self.contents = dict(contents or {})
        #: Where a name is looked for, in order. `addpath` adds to it.
        self.search_path = [".", *map(str, self.allowed[1:])]
        #: The `addpath` that named each folder.
        self.added_at: dict[str, Place] = {}
        #: By patterns for their names, the files that code would have written by now, and where.
        self.written: dict[str, Fault] = {}
        #: The `cd`, and the change of the search path, that could not be followed.
        self.moved: Fault | None = None
        self.path_changed: Fault | None = None
        self._functions: dict[tuple[str, ...], str | None] = {}
        self._names_beneath: set[str] | None = None

    def find(self, name: str, *endings: str) -> str | None:
        """The first file of this name, with one of these endings, as `read` knows it."""
        if self.moved:
            raise _in_doubt(name, self.moved)
        self.check_unwritten(name)
        for folder in self.search_path:
            for ending in endings or ("",):
                self.check_unwritten(name + ending)
                if key := self._key(folder, name + ending):
                    return key
            if self.path_changed:
                raise _in_doubt(name, self.path_changed)
        return None

    def function_file(self, name: str, *, is_private_too: bool = False) -> str | None:
        """The user's file that MATLAB would run for this name, even if it has a function of its own."""
        asked = name, "private" if is_private_too else "", *self.search_path
        if asked not in self._functions:
            if self._home and any(os.path.isdir(self._home / (sign + name)) for sign in "+@"):
                raise Unsupported(f"'{name}' is a package or a class, and these are not supported.")
            keys = (self._key(folder, name + ".m") for folder in asked[1:] if folder)
            self._functions[asked] = next(filter(None, keys), None)
        key, doubt = self._functions[asked], self.moved or self.path_changed
        if key or name + ".m" in self.written:
            self.check_unwritten(name + ".m")
        is_first = key and not self.moved and posixpath.dirname(key) in ("", "private")
        if doubt and not is_first and (key or self._is_beneath(name + ".m")):
            raise _in_doubt(name, doubt)
        return key

    def require(self, name: str, *endings: str) -> str:
        if key := self.find(name, *endings):
            return key
        if self._home and not self._is_allowed(path := self._home / self.search_path[0] / _slashed(name)):
            is_there = any(os.path.isfile(f"{path}{ending}") for ending in endings or ("",))
            raise (Unsupported if is_there else Absent)(
                f"'{name}' is outside the model's folder, so it is not read. Move it there, or allow its "
                f"folder with {the_option('folders')}."
            )
        raise Absent(f"there is no file '{name}' in the model's folder.")

    def may_hide(self, name: str) -> bool:
        """Whether something of this name may exist that `find` does not give: a folder, or a file outside."""
        if self._home is None:
            return False
        path = self._home / self.search_path[0] / _slashed(name)
        return os.path.isdir(path) or not self._is_allowed(path)

    def note_written(self, name: str, fault: Fault) -> None:
        """`name` may hold * for any letters. Its folder is left out, which errs on the safe side."""
        pattern = posixpath.basename(_slashed(name))[:200].replace("[", "?")
        self.written.pop(pattern, None)
        self.written[pattern] = fault

    def last_writer(self, *names: str) -> Fault | None:
        bases = [posixpath.basename(_slashed(name)) for name in names]
        for pattern, fault in reversed(self.written.items()):
            if any(fnmatch.fnmatchcase(base, pattern) for base in bases):
                return fault
        return None

    def check_unwritten(self, name: str) -> None:
        if self.written and (fault := self.last_writer(name)):
            raise Unsupported(
                f"this line may change the file '{name}', which is read later, but otjax writes no file. "
                "Make the file first, and remove the line.",
                fault.place,
            )

    def _key(self, folder: str, name: str) -> str | None:
        key = posixpath.normpath(posixpath.join(folder, _slashed(name)))
        if key in self.contents or self.path(key):
            return key
        is_outside = self._home and folder in self.added_at and not self._is_allowed(self._home / folder)
        if self._home and is_outside and os.path.isfile(self._home / key):
            raise Unsupported(
                f"this addpath leads outside the model's folder, so '{name}' there is not read. Allow "
                f"'{folder}' with {the_option('folders')}.",
                self.added_at[folder],
            )
        return None

    def _is_beneath(self, name: str) -> bool:
        if self._names_beneath is None:
            folders = itertools.chain.from_iterable(map(os.walk, self.allowed))
            listed = itertools.islice(folders, _MOST_FOLDERS_SEARCHED)
            self._names_beneath = {one for _, _, names in listed for one in names if one.endswith(".m")}
        return name in self._names_beneath

    def read(self, key: str) -> bytes:
        if key not in self.contents:
            path = self.path(key)
            assert path is not None
            try:
                with path.open("rb") as file:
                    content = file.read(MAX_FILE_BYTES + 1)
            except OSError as error:
                raise Unsupported(f"'{key}' cannot be read: {error.strerror}.") from None
            if len(content) + sum(map(len, self.contents.values())) > MAX_FILE_BYTES:
                raise Unsupported(f"with '{key}' the files pass the limit of {MAX_FILE_BYTES:,} bytes.")
            self.contents[key] = content
        return self.contents[key]

    def path(self, key: str) -> Path | None:
        """The ending may be in either case, as files from Windows expect."""
        if self._home is None:
            return None
        stem, ending = posixpath.splitext(key)
        for path in self._home / key, self._home / (stem + ending.upper()):
            if self._is_allowed(path) and os.path.isfile(path):
                return path
        return None

    def _is_allowed(self, path: Path) -> bool:
        try:
            return any(path.resolve().is_relative_to(folder) for folder in self.allowed)
        except OSError, ValueError, RuntimeError:
            return False


def _slashed(name: str) -> str:
    return name.replace("\\", "/")


def _in_doubt(name: str, fault: Fault) -> Unsupported:
    return Unsupported(f"{fault.cause} So it is not known which file '{name}' is, after this.", fault.place)


def as_folders(folders: Any) -> list[Path]:
    """The option `folders`, checked."""
    items = (
        [folders]
        if isinstance(folders, str | os.PathLike) or not isinstance(folders, Iterable)
        else list(folders)
    )
    for item in items:
        if not isinstance(item, str | os.PathLike) or not os.path.isdir(Path(item).expanduser()):
            raise OtjaxError(f"{spelled('folders')} must name folders that exist, not {item!r}.")
    return [Path(item).expanduser() for item in items]
