"""What each entry of a saved fit may be. A checksum is no signature, so none is used before it is checked."""

import json
import math
import re
from collections.abc import Callable, Mapping
from typing import Any

from ..runtime.status import Status

#: Raises `BadEntry` unless the value, at this place in the record, is of its kind.
Check = Callable[[Any, str], None]

_LONGEST_RANGE = 10_000_000
#: No option of a built-in model is larger, and a larger one could ask for all memory.
_LARGEST_OPTION = 10_000
#: Nor has one shock of a model given by its responses more states.
_MOST_STATES = 1_000


class BadEntry(ValueError):
    def __init__(self, place: str, expected: str) -> None:
        super().__init__(f"its entry {place.strip('/')[:200]!r} must be {expected}")


def _kind(expected: str, holds: Callable[[Any], Any]) -> Check:
    def check(value: Any, place: str) -> None:
        if not holds(value):
            raise BadEntry(place, expected)

    return check


def _matching(expected: str, pattern: str) -> Check:
    return _kind(expected, lambda value: isinstance(value, str) and re.fullmatch(pattern, value))


def _one_of(*choices: str) -> Check:
    return _kind(f"one of {', '.join(choices)}", lambda value: value in choices)


def _whole(least: int, most: int = 2**63 - 1) -> Check:
    return _kind(
        f"a whole number from {least} to {most}", lambda value: type(value) is int and least <= value <= most
    )


def _optional(check: Check) -> Check:
    return lambda value, place: None if value is None else check(value, place)


def _by_type(checks: Mapping[type, Check], otherwise: Check) -> Check:
    return lambda value, place: checks.get(type(value), otherwise)(value, place)


def _list(item: Check, length: int | None = None) -> Check:
    def check(value: Any, place: str) -> None:
        if not isinstance(value, list) or length not in (None, len(value)):
            raise BadEntry(place, "a list" if length is None else f"a list of {length}")
        for number, one in enumerate(value):
            item(one, f"{place}/{number}")

    return check


def _tuple(*items: Check) -> Check:
    def check(value: Any, place: str) -> None:
        _list(_ANYTHING, len(items))(value, place)
        for number, (item, one) in enumerate(zip(items, value, strict=True)):
            item(one, f"{place}/{number}")

    return check


def _mapping(item: Check, key: Check | None = None) -> Check:
    def check(value: Any, place: str) -> None:
        _TABLE(value, place)
        for name, one in value.items():
            (key or _LINE)(name, f"{place}/{name}")
            item(one, f"{place}/{name}")

    return check


def _fields(required: Mapping[str, Check], **optional: Check) -> Check:
    def check(value: Any, place: str) -> None:
        _TABLE(value, place)
        for name, item in {**required, **optional}.items():
            if name in value:
                item(value[name], f"{place}/{name}")
            elif name in required:
                raise BadEntry(f"{place}/{name}", "there")

    return check


def _is_finite(value: Any) -> bool:
    return (type(value) is int and abs(value) < 2**63) or (type(value) is float and math.isfinite(value))


_ANYTHING = _kind("anything", lambda _: True)
_TABLE = _kind("a table of entries", lambda value: isinstance(value, dict))
_FLAG = _kind("true or false", lambda value: isinstance(value, bool))
_TEXT = _kind("text", lambda value: isinstance(value, str))
_LINE = _matching("one line of text", r"[^\x00-\x08\n-\x1f\x7f-\x9f\u2028\u2029]*")
_FINITE = _kind("a finite number", _is_finite)
_SIZE = _kind("a number, 0 or more", lambda value: _is_finite(value) and value >= 0)
_NUMBER = _kind("a number", lambda value: _is_finite(value) or value in ("nan", "inf", "-inf"))
_BOUND = _kind("a number", lambda value: _is_finite(value) or value in ("inf", "-inf"))
_BOUNDS = _list(_BOUND, 2)
_CELL = _kind('a finite number or "nan"', lambda value: _is_finite(value) or value == "nan")
_COUNT, _INTEGER, _NAMES = _whole(0), _whole(-(2**63)), _list(_LINE)
_LABEL = _kind("text or a number", lambda value: not isinstance(value, list | dict))
_FREQUENCY = _matching("a frequency", r"[\w-]{1,40}")
# pandas opens whatever file follows "dateutil/", in a time zone and in a type alike.
_ZONE = _matching("the name of a time zone", r"(?!dateutil/)[\w+:-]+(/[\w+-]+){0,2}|tzlocal\(\)")
_TYPES = r"(object|str|(large_)?string|bool(ean)?|double|([uU]?[iI]nt|[fF]loat)(8|16|32|64))(\[pyarrow\])?"

_RULE = _fields(
    {
        "first_obs": _optional(_by_type({str: _LINE}, _whole(1))),
        "nobs": _optional(_whole(1)),
        "take_logs": _FLAG,
        "demean": _FLAG,
    },
    presample=_COUNT,
)


def _range(value: Any, place: str) -> None:
    _list(_INTEGER, 3)(value, place)
    if not value[2] or (value[1] - value[0]) // value[2] > _LONGEST_RANGE:
        raise BadEntry(place, f"a range of at most {_LONGEST_RANGE:,} numbers")


def _index(value: Any, place: str) -> None:
    clock = {
        "dtype": _matching("a type of dates", r"(datetime|timedelta)64\[[mun]?s\]"),
        "zone": _optional(_ZONE),
        "freq": _optional(_FREQUENCY),
    }
    # In the order in which `stored_sample` looks for them.
    kinds: dict[str, dict[str, Check]] = {
        "levels": {"levels": _list(_index)},
        "range": {"range": _range},
        "codes": {"codes": _list(_whole(-1)), "categories": _index, "ordered": _FLAG},
        "ends": {"ends": _list(_index, 2), "closed": _one_of("left", "right", "both", "neither")},
        "periods": {"periods": _list(_INTEGER), "freq": _FREQUENCY},
        "ticks": {"ticks": _list(_INTEGER), **clock},
        "days": {"days": _list(_matching("a date", r"\d{4}-\d\d-\d\d"))},
        "labels": {"labels": _list(_LABEL), "dtype": _matching("a type of labels", _TYPES)},
    }
    _TABLE(value, place)
    _fields(kinds[next((kind for kind in kinds if kind in value), "labels")], name=_LABEL)(value, place)


def _provenance(value: Any, place: str) -> None:
    try:
        content = json.loads(value)
    except TypeError, ValueError:
        raise BadEntry(place, "JSON text") from None
    file = _fields({"path": _TEXT, "sha256": _matching("a checksum", "[0-9a-f]{64}")})
    step = _fields({"function": _LINE, "options": _mapping(_ANYTHING)})
    _fields({"files": _list(file), "steps": _list(step)})(content, place)


def _prior(value: Any, place: str) -> None:
    _fields({"family": _LINE})(value, place)
    parts = {"family": _LINE, "bounded": _FLAG, "base_dist": _prior, "transforms": _list(_prior)}
    for name, one in value.items():
        parts.get(name, _NUMBER)(one, f"{place}/{name}")


_BASE64 = _matching("Base64 text", r"[A-Za-z0-9+/]*={0,2}")
_DYNARE = _fields(
    {
        "name": _LINE,
        "file": _LINE,
        "lines": _list(_tuple(_LINE, _COUNT, _TEXT)),
        "rename": _optional(_mapping(_LINE)),
        "observables": _optional(_NAMES),
        "estimated": _optional(_list(_by_type({str: _LINE}, _tuple(_LINE, _FINITE)))),
        "loglinear": _optional(_FLAG),
        "defined": _NAMES,
    },
    order=_whole(1, 2),
    files=_mapping(_BASE64),
    search_path=_NAMES,
)
_OPTION = _by_type({str: _LINE, bool: _FLAG, float: _FINITE}, _optional(_whole(0, _LARGEST_OPTION)))
_BUILT_IN = _mapping(_by_type({list: _list(_OPTION)}, _OPTION))


def _jacobians(value: Any, place: str) -> None:
    _fields({"observables": _NAMES, "shocks": _NAMES, "growth": _NAMES})(value, place)
    d, m, size = len(value["observables"]), len(value["shocks"]), _whole(1, _LONGEST_RANGE)
    matrices = _fields({"shape": _tuple(_whole(m, m), size, _whole(d, d), size), "doubles": _BASE64})
    states = _optional(_whole(1, _MOST_STATES))
    _fields({"matrices": matrices, "means": _list(_optional(_LINE), d), "states": states})(value, place)
    if len(value["matrices"]["doubles"].rstrip("=")) * 3 // 4 != 8 * math.prod(value["matrices"]["shape"]):
        raise BadEntry(f"{place}/matrices", "as many numbers as its shape says")


def _approximation(value: Any, place: str, shocks: int) -> None:
    basis = _fields({"head": _whole(1, _MOST_STATES), "poles": _list(_list(_FINITE, 2))})
    _fields({"lags": _whole(1, _LONGEST_RANGE), "bases": _list(basis, shocks)})(value, place)
    for number, one in enumerate(value["bases"]):
        is_stable = all(math.hypot(*pole) < 1 for pole in one["poles"])
        if not is_stable or one["head"] + len(one["poles"]) > min(value["lags"], _MOST_STATES):
            raise BadEntry(
                f"{place}/bases/{number}", "no longer than the lags, with poles in the unit circle"
            )


def _model(value: Any, place: str) -> None:
    outline = {
        "observables": _NAMES,
        "shocks": _NAMES,
        "estimated parameters": _NAMES,
        "fixed values": _mapping(_FINITE),
        "bounds": _list(_BOUNDS),
    }
    changes = _list(_tuple(_one_of("with_sunspots", "without_shocks"), _NAMES))
    origin = _fields({"maker": _LINE, "options": _TABLE, "changes": changes})
    _fields({"name": _TEXT, "outline": _fields(outline), "rule": _RULE, "origin": _optional(origin)})(
        value, place
    )
    if "approximation" in value:
        _approximation(value["approximation"], f"{place}/approximation", len(value["outline"]["shocks"]))
    if value["origin"] is not None:
        options = {"dynare": _DYNARE, "jacobians": _jacobians}.get(value["origin"]["maker"], _BUILT_IN)
        parameter = _fields({"name": _LINE, "value": _FINITE, "bounds": _BOUNDS})
        _fields(
            {
                "origin": _fields({"options": options}),
                "parameters": _list(parameter),
                "priors": _mapping(_prior),
            }
        )(value, place)


def _sample(value: Any, place: str, series: int) -> None:
    _fields({"values": _list(_list(_CELL, series))})(value, place)
    attrs = _fields(
        {},
        otjax_provenance=_provenance,
        otjax_logged=_mapping(_list(_NUMBER, 2)),
        otjax_rows=_list(_LABEL, 2),
        otjax_keeps_ends=_list(_TEXT, 2),
        otjax_prepared=_TEXT,
        otjax_flags=_TEXT,
    )
    row, column = _whole(0, len(value["values"]) - 1), _whole(0, series - 1)
    ends = _list(_list(_BOUND, series), 2)
    censored = {
        "given": ends,
        "bounds": ends,
        "cells": _list(_tuple(row, column, _FINITE)),
        "expected": _FLAG,
    }
    parts = {
        "index": _index,
        "attrs": attrs,
        "least_rank": _whole(0, series),
        "rule": _RULE,
        "excluded": _list(_tuple(row, column)),
        "means": _optional(_list(_FINITE, series)),
    }
    _fields(parts, censored=_fields(censored))(value, place)


def _transport(rows: int, series: int) -> Check:
    matrix = _list(_list(_FINITE, series))
    options = _mapping(_by_type({bool: _FLAG, list: matrix}, _whole(0, rows)))
    weights = _by_type({str: _one_of("whitened")}, _list(_by_type({list: _list(_FINITE, series)}, _FINITE)))
    return _fields(
        {
            "auxiliary": _fields({"kind": _LINE, "options": _optional(options)}),
            "weights": _optional(weights),
            "cost": _one_of("euclidean", "weighted"),
        }
    )


def check_record(record: Any) -> None:
    """Raises `BadEntry` at the first entry that no fit could have written."""
    _fields({"model": _model})(record, "")
    outline = record["model"]["outline"]
    names, series = outline["estimated parameters"], len(outline["observables"])
    _fields({"sample": lambda value, place: _sample(value, place, series)})(record, "")
    vector, status = _list(_FINITE, len(names)), _whole(0, max(Status))
    optimum = {"params": vector, "objective": _NUMBER, "steps": _COUNT, "status": status}
    # A search that found no solution may end anywhere.
    searches = {
        name: _list(item) for name, item in (optimum | {"params": _list(_NUMBER, len(names))}).items()
    }
    estimator = (
        {"transport": _transport(len(record["sample"]["values"]), series)}
        if "transport" in record
        else {"likelihood": _fields({"diffuse": _FLAG})}
    )
    parts = {
        "params": _mapping(_FINITE),
        "start": vector,
        "rows_before": _FINITE,
        "prior_weight": _optional(_SIZE),
        "optimizer": _optional(_LINE),
        "max_steps": _COUNT,
        "tolerance": _SIZE,
        "optimum": _fields(optimum),
        "searches": _fields(searches),
        "searched": _FLAG,
        "responses": _list(_list(_list(_NUMBER))),
    }
    _fields(parts | estimator)(record, "")
    if list(record["params"].items()) != list(zip(names, record["optimum"]["params"], strict=True)):
        raise BadEntry("params", "the estimated parameters at the optimum")
    if len({len(record["searches"][name]) for name in searches}) > 1 or not record["searches"]["steps"]:
        raise BadEntry("searches", "lists of one length")
