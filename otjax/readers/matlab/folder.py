"""The files that a model may read."""

import os
import posixpath
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ...errors import OtjaxError
from ...runtime.wording import spelled, the_option
from ..formats.cells import MAX_FILE_BYTES
from .faults import Unsupported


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

    def find(self, name: str, *endings: str) -> str | None:
        """The first file of this name, with one of these endings, as `read` knows it."""
        for folder in self.search_path:
            for ending in endings or ("",):
                key = posixpath.normpath(posixpath.join(folder, name.replace("\\", "/") + ending))
                if key in self.contents or self.path(key):
                    return key
        return None

    def require(self, name: str, *endings: str) -> str:
        if key := self.find(name, *endings):
            return key
        if self._home and not self._is_allowed(self._home / name.replace("\\", "/")):
            raise Unsupported(
                f"'{name}' is outside the model's folder, so it is not read. Move it there, or allow its "
                f"folder with {the_option('folders')}."
            )
        raise Unsupported(f"there is no file '{name}' in the model's folder.")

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
        except (OSError, ValueError, RuntimeError):
            return False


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
