"""Finished chunks on disk: a folder with `study.json` and one `.npz` file a chunk."""

import dataclasses
import hashlib
import json
import os
import re
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import OtjaxError, listed, warn
from ..runtime.files import UNFINISHED_PREFIX, replace_atomically
from .local import Chunk
from .migration import Migration

FORMAT = "otjax checkpoint"
VERSION = 1
STUDY_FILE = "study.json"
CHUNK_FILE = re.compile(r"runs-(\d+)-(\d+)\.npz")
_UNREADABLE = (OSError, EOFError, KeyError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error)


@dataclasses.dataclass(frozen=True)
class Checkpoint:
    """The folder that keeps a study's finished runs, and a JSON-able description of that study.

    Leave the number of runs out of `identity`, so that the study can be extended.
    """

    path: str | os.PathLike[str]
    identity: Mapping[str, Any]


class Store:
    """An open checkpoint. Opening refuses a path that holds anything but this study."""

    def __init__(self, checkpoint: Checkpoint, outputs: Sequence[Any]) -> None:
        self.path = Path(checkpoint.path).expanduser()
        self._layout = [{"shape": list(one.shape), "dtype": one.dtype.name} for one in outputs]
        study = {"format": FORMAT, "version": VERSION, "identity": dict(checkpoint.identity)}
        text = json.dumps(study | {"results": self._layout}, indent=1, sort_keys=True, default=_plain) + "\n"
        self._damaged: list[Path] = []
        self.migration = Migration({}, {})
        try:
            if (self.path / STUDY_FILE).exists():
                self._check(json.loads(text))
            else:
                self._create(text)
            # Over the parsed file, so that a copy with other line ends is still the same study.
            saved = _canonical(json.loads((self.path / STUDY_FILE).read_bytes()))
        except OSError as error:
            raise self.refusal(f"cannot be used: {error.strerror}") from error
        self._digest = hashlib.sha256(saved.encode()).hexdigest()

    def refusal(self, reason: str) -> OtjaxError:
        return OtjaxError(f"The checkpoint {self.path} {reason}. It was left as it is; choose another path.")

    def chunks(self, count: int) -> Iterator[Chunk]:
        """The sound chunks that hold any of the first `count` runs."""
        for file in sorted(self.path.iterdir()):
            if (match := CHUNK_FILE.fullmatch(file.name)) and int(match[1]) < count:
                try:
                    digest, chunk = self._read(file, range(int(match[1]), int(match[2]) + 1))
                except _UNREADABLE:
                    self._damaged.append(file)
                    continue
                if digest != self._digest:
                    raise self.refusal(f"holds {file.name}, which comes from another study")
                yield chunk

    def discard_damaged(self) -> None:
        if self._damaged:
            names = listed(file.name for file in self._damaged)
            warn(f"The checkpoint {self.path} has damaged chunks, which are computed again: {names}.")
        for file in self._damaged:
            try:
                file.unlink()
            except OSError as error:
                raise OtjaxError(f"Cannot remove {file}: {error.strerror}. Remove it and rerun.") from error

    def save(self, chunk: Chunk) -> None:
        first, last = chunk.runs[0], chunk.runs[-1]
        arrays: dict[str, Any] = {f"leaf_{number}": array for number, array in enumerate(chunk.arrays)}
        with replace_atomically(self.path / f"runs-{first:08d}-{last:08d}.npz") as temporary:
            np.savez(temporary, study=self._digest, first=first, **arrays)

    def _read(self, file: Path, runs: range) -> tuple[str, Chunk]:
        # Whole members are read first: only then is a zip's checksum certain to be checked.
        with zipfile.ZipFile(file) as archive:
            if archive.testzip() is not None:
                raise ValueError("wrong checksum")
        with np.load(file, allow_pickle=False) as saved:
            if (digest := str(saved["study"])) != self._digest:
                return digest, Chunk(runs, [])
            arrays = [saved[f"leaf_{number}"] for number in range(len(self._layout))]
            if saved["first"] != runs.start or any(len(array) != len(runs) for array in arrays):
                raise ValueError("not the runs that its name promises")
        return digest, Chunk(runs, arrays)

    def _create(self, text: str) -> None:
        if self.path.exists() and not self.path.is_dir():
            raise self.refusal("is a file, but a checkpoint is a folder")
        self.path.mkdir(parents=True, exist_ok=True)
        others = sorted(name for name in os.listdir(self.path) if not name.startswith(UNFINISHED_PREFIX))
        if others:
            raise self.refusal(f"has no {STUDY_FILE} but holds other files: {listed(others, 3)}")
        with replace_atomically(self.path / STUDY_FILE) as temporary:
            temporary.write_text(text, encoding="utf-8")

    def _check(self, study: dict[str, Any]) -> None:
        try:
            saved = json.loads((self.path / STUDY_FILE).read_bytes())
        except ValueError:
            saved = None
        foreign = self.refusal(f"has a {STUDY_FILE} that is damaged, or was not written by otjax")
        if not (isinstance(saved, dict) and saved.get("format") == FORMAT):
            raise foreign
        if saved.get("version") != VERSION:
            raise OtjaxError(
                f"The checkpoint {self.path} has format version {saved.get('version')}, and this otjax "
                f"reads version {VERSION}. It was left as it is; upgrade otjax, or choose another path."
            )
        if not isinstance(saved.get("identity"), dict):
            raise foreign
        self.migration = Migration(study["identity"], saved["identity"])
        if differences := list(_differences(saved["identity"], self.migration.identity)):
            # A digest tells the reader nothing that a named setting does not tell better.
            named = [text for text in differences if not text.startswith("fingerprint")]
            raise self.refusal(f"belongs to another study: {listed(named or differences, 6)}")
        if saved.get("results") != study["results"]:
            raise self.refusal("belongs to another study: its results have other shapes or types")


def saved_identity(path: str | os.PathLike[str]) -> dict[str, Any] | None:
    """Of the study at that path. None if there is none, or one that `Store` will refuse."""
    try:
        return dict(json.loads((Path(path).expanduser() / STUDY_FILE).read_bytes())["identity"])
    except OSError, KeyError, TypeError, ValueError:
        return None


def _differences(saved: dict[str, Any], wanted: dict[str, Any], prefix: str = "") -> Iterator[str]:
    for name in sorted(saved.keys() | wanted.keys()):
        if isinstance(saved.get(name), dict) and isinstance(wanted.get(name), dict):
            yield from _differences(saved[name], wanted[name], f"{prefix}{name}.")
            continue
        there, here = (_canonical(side[name]) if name in side else "absent" for side in (saved, wanted))
        if there != here and saved.get(name, np.nan) != wanted.get(name, np.nan):
            yield f"{prefix}{name} is {there[:80]} there and {here[:80]} here"


def _canonical(value: Any) -> str:
    return json.dumps(value, sort_keys=True)


def _plain(value: Any) -> Any:
    if not hasattr(value, "tolist"):
        raise OtjaxError(f"A checkpoint's identity holds text, numbers, lists and dicts, not {value!r}.")
    return value.tolist()
