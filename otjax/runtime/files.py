"""Writing a file so that it is either complete or unchanged."""

import contextlib
import os
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path

from ..errors import OtjaxError

UNFINISHED_PREFIX = ".unfinished-"
_unfinished: set[Path] = set()


@contextlib.contextmanager
def replace_atomically(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a temporary path, with the same suffix, that replaces `path` if the block ends well.

    An unwritable place is refused on entry, before the block does its work.
    """
    target = Path(os.path.realpath(Path(path).expanduser()))
    temporary = target.parent / f"{UNFINISHED_PREFIX}{uuid.uuid4().hex}{target.suffix}"
    try:
        with contextlib.suppress(FileNotFoundError, NotADirectoryError):
            target.stat()  # It raises for an impossible name, which `exists` would call absent.
        if target.exists() and not target.is_file():
            kind = "a folder" if target.is_dir() else "not an ordinary file"
            raise OtjaxError(f"Cannot write {path}: it is {kind}. Give the name of a file.")
        if not target.parent.is_dir():
            raise OtjaxError(f"Cannot write {path}: there is no folder {target.parent}. Create it first.")
        if target.exists() and not os.access(target, os.W_OK):
            raise OtjaxError(f"Cannot write {path}: it is read-only. Choose another name.")
        _unfinished.add(temporary)
        temporary.touch(exist_ok=False)
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    except OSError as error:
        raise OtjaxError(f"Cannot write {path}: {error.strerror or error}. Choose another place.") from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()
        _unfinished.discard(temporary)


def remove_unfinished() -> None:
    """For a process that ends without leaving the blocks above."""
    for temporary in list(_unfinished):
        with contextlib.suppress(OSError):
            temporary.unlink()
