"""Reading the values of flags."""

import argparse
import math
import re
from collections.abc import Callable
from pathlib import Path

METHODS = ("transport", "mode", "likelihood", "posterior")


def count(least: int) -> Callable[[str], int]:
    def read(text: str) -> int:
        if not text.isdecimal() or len(text) > 18 or int(text) < least:
            raise argparse.ArgumentTypeError(f"expected a whole number of at least {least}, not {text!r}")
        return int(text)

    return read


def number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"expected a finite number such as 0.5, not {text!r}")
    return value


def probability(text: str) -> float:
    if not 0 < number(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a number between 0 and 1, such as 0.1, not {text!r}")
    return number(text)


def lags(text: str) -> int | str:
    if text.lower() in ("aic", "bic"):
        return text.lower()
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a whole number, aic or bic, not {text!r}")
    return int(text)


def names(text: str) -> list[str]:
    found = [name.strip() for name in text.split(",")]
    if not all(found):
        raise argparse.ArgumentTypeError(f"expected names with commas between them, not {text!r}")
    return found


def pair(text: str) -> tuple[str, str]:
    name, _, value = (part.strip() for part in text.partition("="))
    if not name or not value:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    return name, value


def pairs(text: str) -> list[tuple[str, str]]:
    """Several pairs, or one whose name holds a comma, as a column's may."""
    return [pair(item) for item in (text.split(",") if text.count("=") > 1 else [text])]


def numbers(text: str) -> list[tuple[str, float]]:
    return [(name, number(value)) for name, value in pairs(text)]


def ranges(text: str) -> list[tuple[str, tuple[float, float]]]:
    found = []
    for name, value in pairs(text):
        lower, colon, upper = value.partition(":")
        if not colon:
            raise argparse.ArgumentTypeError(
                f"expected NAME=LOW:HIGH, such as rho=0:1 or sd=0:, not {text!r}"
            )
        found.append((name, (number(lower) if lower else -math.inf, number(upper) if upper else math.inf)))
    return found


def band(text: str) -> tuple[float, ...]:
    return tuple(map(number, re.split("[,:]", text)))


def group_of_shocks(text: str) -> tuple[str, list[str]] | str:
    """A group and its shocks, or the name of a block in the model's file."""
    return (pair(text)[0], names(pair(text)[1])) if "=" in text else text


def methods(text: str) -> list[str]:
    if not set(found := names(text)) <= set(METHODS) or len(set(found)) < len(found):
        raise argparse.ArgumentTypeError(f"expected some of {', '.join(METHODS)}, each once, not {text!r}")
    return found


def path(text: str) -> tuple[str, list[float]] | str:
    """A variable's values from the first period ahead, where an empty place is free; or the file's paths."""
    return text if re.fullmatch(r"file(:\d+)?", text) else numbers_by_period(text)


def numbers_by_period(text: str) -> tuple[str, list[float]]:
    name, values = pair(text)
    return name, [number(value) if value.strip() else math.nan for value in values.split(",")]


def stretches(text: str) -> list[float]:
    return [number(value) for value in text.split(",")]


def exclusions(text: str) -> list[tuple[str, str]]:
    """Periods or ranges with commas between them. Those after NAME= are of that series, up to the next."""
    found, name, items = [], "all", names(text)
    if "=" in text and not re.match(r"[\d:.]", items[0]):  # The first name may hold commas.
        name, periods = pair(text)
        items = names(periods)
    for item in items:
        name, period = pair(item) if "=" in item else (name, item)
        found.append((name, period))
    return found


def counts(text: str) -> list[int]:
    return [count(1)(item) for item in names(text)]


def is_saved_fit(name: str) -> bool:
    """Whether MODEL is meant as a saved fit, if perhaps a damaged one. No Dynare file starts with a brace."""
    try:
        path = Path(name).expanduser()
        if path.suffix.lower() == ".json" or not path.is_file():
            return path.suffix.lower() == ".json"
        with path.open("rb") as file:
            return file.read(100).lstrip().startswith(b"{")
    except OSError, RuntimeError:
        return False


def ways(text: str) -> list[tuple[str, str]]:
    """One way for every series, or NAME=WAY."""
    return pairs(text) if "=" in text else [("all", text)]
