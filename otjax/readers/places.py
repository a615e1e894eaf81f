"""The text of a model's files, line by line."""

import codecs
import re
from pathlib import Path
from typing import NamedTuple

from ..errors import ModelError


class Place(NamedTuple):
    """A line of a file, as its author wrote it."""

    file: str
    line: int
    text: str

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}: {self.excerpt}"

    @property
    def excerpt(self) -> str:
        """The text on one line of bounded length, safe to print on a terminal."""
        text = " ".join(self.text[:2000].split())
        text = "".join(letter if letter.isprintable() else "?" for letter in text)
        return text if len(text) <= 240 else text[:237] + "..."

    def describe(self, message: str) -> str:
        return f"{self.file}, line {self.line}: {message}\n    {self.excerpt}"

    def error(self, message: str) -> ModelError:
        return ModelError(self.describe(message))


def read_text(path: Path) -> str:
    try:
        if not path.is_file():
            raise ModelError(f"{path}: there is no such model file.")
        with path.open("rb") as file:
            content = file.read(MAX_CHARACTERS + 1)
    except OSError as error:
        raise ModelError(f"{path}: cannot read the file: {error.strerror}.") from None
    check_size(len(content), str(path))
    return decode(content)


def decode(content: bytes) -> str:
    """As UTF-8, as UTF-16 after its mark, or else as Windows-1252."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors="replace")
    content = content.removeprefix(codecs.BOM_UTF8)
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def check_size(size: int, file: str) -> None:
    if size > MAX_CHARACTERS:
        raise ModelError(f"{file} is larger than the limit of {MAX_CHARACTERS // 10**6} MB for a model file.")


def split_lines(text: str, file: str) -> list[Place]:
    check_size(len(text), file)
    if "\0" in text:
        raise ModelError(f"{file} is not a text file. A model is the .mod file that Dynare would be given.")
    lines = re.split(r"\r\n?|\n", text.removeprefix("\ufeff"))
    return [Place(file, number, line) for number, line in enumerate(lines, 1)]


MAX_CHARACTERS = 4_000_000
