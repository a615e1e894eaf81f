"""The data that `estimation` names."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ...errors import DataError
from ..data.read import read_data
from ..matlab.faults import Fault
from ..matlab.folder import Folder
from ..places import Place
from .source import Span

#: In the order in which Dynare tries them.
_ENDINGS = (".m", ".mat", ".xls", ".xlsx", ".csv")


class DataFile(NamedTuple):
    folder: Folder
    name: str
    place: Place
    #: `sheet` and `cell_range`, where they are given.
    options: Mapping[str, Any]
    #: The file's name for each variable.
    declared: Mapping[str, str]
    #: The `mode_file` beside it, or "".
    mode_name: str

    @staticmethod
    def of(options: Mapping[str, Span], folder: Folder, declared: Mapping[str, str]) -> DataFile | None:
        texts = {name: span.text.strip("'\"") for name, span in options.items()}
        if (key := next((key for key in ("datafile", "file") if key in options), None)) is None:
            return None
        names = {"xls_sheet": "sheet", "xls_range": "cell_range"}
        reading = {new: texts[old] for old, new in names.items() if old in texts}
        return DataFile(
            folder, texts[key], options[key].place_at(0), reading, declared, texts.get("mode_file", "")
        )

    def path(self) -> Path:
        try:
            path = self.folder.path(self.folder.require(self.name, *_ENDINGS, ""))
            if path and path.suffix.lower() == ".m" and self.folder.written:  # It may load such a file.
                for word in set(re.findall(r"[A-Za-z_][\w.-]*", path.read_text("latin-1"))):
                    self.folder.check_unwritten(word)
        except Fault as fault:
            cause = f"datafile: {fault.cause} Or give the data yourself."
            raise DataError((fault.place or self.place).describe(cause)) from None
        assert path is not None
        return path

    def read(self, columns: Sequence[str], **options: Any) -> pd.DataFrame:
        path = self.path()
        own = self.options if path.suffix.lower() in (".xls", ".xlsx") else {}
        declared = [self.declared.get(name, name) for name in columns]
        options = {"folders": self.folder.allowed, **own, **options}
        return read_data(path, columns=declared, **options).set_axis(list(columns), axis=1)
