"""The file round a fit's record: strict JSON with a format, a version and a checksum."""

import hashlib
import json
import math
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..errors import OtjaxError
from ..runtime.files import replace_atomically
from ..runtime.wording import either
from .record_schema import BadEntry, check_record

FORMAT, VERSION = "otjax saved fit", 3


def write_record(record: dict[str, Any], path: str | os.PathLike[str]) -> None:
    header = {
        "format": FORMAT,
        "version": _least_version(record),
        "otjax": __version__,
        "sha256": _checksum(record),
    }
    text = json.dumps(header | {"fit": record}, allow_nan=False)
    try:
        check_record(json.loads(text)["fit"])
    except BadEntry as error:
        raise OtjaxError(f"The fit could not be loaded again: {error}. Change that, and fit again.") from None
    with replace_atomically(checked_path(path)) as temporary:
        temporary.write_text(text + "\n", encoding="utf-8")


def read_record(path: str | os.PathLike[str]) -> dict[str, Any]:
    try:
        content = checked_path(path).read_bytes()
    except OSError as error:
        raise OtjaxError(f"{path} cannot be opened: {error.strerror}. Check its name.") from None
    try:
        document = json.loads(content)
    except ValueError, RecursionError:
        if FORMAT.encode() in content[:100] or not content:
            raise damaged(path, "it is cut short, or is no longer JSON") from None
        document = None
    kind = document.get("format") if isinstance(document, dict) else None
    if kind != FORMAT:
        printed = either(
            " This one is what the command prints, and holds the estimates without the model or the data.",
            " This one is the output of --json, which serves only for --params.",
        )
        hint, source = printed * (kind == "otjax fit"), either("fit.save", "otjax fit --save")
        raise OtjaxError(f"{path} is not a saved fit. Those come from {source}.{hint}")
    version = document.get("version")
    if isinstance(version, int) and version > VERSION:
        release = re.sub(r"[^\w.+-]", "?", str(document.get("otjax"))[:40])
        raise OtjaxError(
            f"{path} was saved by a newer otjax ({release}), in format version {version}. "
            "Upgrade otjax to read it."
        )
    if version not in range(1, VERSION + 1) or document.get("sha256") != _checksum(document.get("fit")):
        raise damaged(path, "its content has changed since it was saved")
    try:
        check_record(document.get("fit"))
    except (BadEntry, RecursionError) as error:
        raise damaged(path, str(error)) from None
    return document["fit"]


def checked_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise OtjaxError(f"Give the path of a file, not {type(path).__name__}.")
    return Path(path).expanduser()


def damaged(path: str | os.PathLike[str], cause: str) -> OtjaxError:
    return OtjaxError(f"{path} is damaged: {cause}. Restore it from a copy, or fit and save again.")


def plain(numbers: Any) -> Any:
    """Nested lists, with text for what JSON has no number for. `np.array(lists, float)` reads them."""
    value = numbers if isinstance(numbers, list) else np.asarray(numbers).tolist()
    if isinstance(value, list):
        return [plain(item) for item in value]
    return value if math.isfinite(value) else str(value)


def _least_version(record: dict[str, Any]) -> int:
    """So that earlier releases read what they can. Version 2 added models given by their responses.

    Version 3 added cells at a bound.
    """
    if "censored" in record["sample"]:
        return 3
    return 2 if "approximation" in record["model"] else 1


def _checksum(record: Any) -> str:
    return hashlib.sha256(json.dumps(record).encode()).hexdigest()
