"""A `Sample` as plain data, and back."""

import contextlib
import dataclasses
import datetime
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError, listed, warn
from ..sample.bounds import Bounds, Censored
from ..sample.intake import Sample
from ..sample.rule import SampleRule
from .fit_file import plain


def sample_record(sample: Sample) -> dict[str, Any]:
    table = sample.table
    attrs = {key: value for key, value in table.attrs.items() if _survives({key: value})}
    if lost := [key for key in table.attrs if key not in attrs]:
        warn(f"The data's attrs {listed(lost)} are not plain JSON values, and are left out of the file.")
    return {
        "index": _checked_index(table.index),
        "values": plain(sample.values),
        "attrs": attrs,
        "least_rank": int(sample.least_rank),
        "rule": rule_record(sample.rule),
        "excluded": np.argwhere(sample.excluded).tolist(),
        "means": None if sample.means is None else plain(sample.means),
    } | ({} if sample.censored is None else {"censored": _censored_record(sample.censored)})


def sample_from(record: dict[str, Any], observables: Sequence[str]) -> Sample:
    table = pd.DataFrame(np.array(record["values"], float), _index_from(record["index"]), list(observables))
    table.attrs = record["attrs"]
    excluded = np.zeros(table.shape, bool)
    for row, column in record["excluded"]:
        excluded[row, column] = True
    means = None if record["means"] is None else pd.Series(record["means"], table.columns, float)
    censored = _censored_from(record["censored"], table) if "censored" in record else None
    return Sample(table, record["least_rank"], SampleRule(**record["rule"]), excluded, means, 0, censored)


def rule_record(rule: SampleRule) -> dict[str, Any]:
    return dataclasses.asdict(rule) | {"take_logs": bool(rule.take_logs), "demean": bool(rule.demean)}


def _censored_record(censored: Censored) -> dict[str, Any]:
    return {
        "given": plain(censored.given),
        "bounds": plain(censored.bounds),
        "cells": [[*cell, censored.values[*cell].item()] for cell in np.argwhere(censored.cells).tolist()],
        "expected": censored.expected,
    }


def _censored_from(record: dict[str, Any], table: pd.DataFrame) -> Censored:
    values = np.full(table.shape, np.nan)
    for row, column, value in record["cells"]:
        values[row, column] = value
    given, bounds = (Bounds(*np.array(record[name], float)) for name in ("given", "bounds"))
    return Censored(given, bounds, values, record["expected"])


def _survives(value: Any) -> bool:
    try:
        return bool(json.loads(json.dumps(value, allow_nan=False)) == value)
    except TypeError, ValueError:
        return False


def _checked_index(index: pd.Index) -> dict[str, Any]:
    with contextlib.suppress(TypeError, ValueError, KeyError):
        record = json.loads(json.dumps(_index_record(index), allow_nan=False))
        if (again := _index_from(record)).equals(index) and again.names == index.names:
            return record
    raise DataError(
        f"The data's index, of type {index.dtype}, cannot be saved as it is. Label the rows with periods, "
        "dates, numbers or text, and fit again."
    )


def _index_record(index: Any) -> dict[str, Any]:
    if isinstance(index, pd.MultiIndex):
        return {"levels": [_index_record(index.get_level_values(level)) for level in range(index.nlevels)]}
    record = {"name": index.name}
    if isinstance(index, pd.RangeIndex):
        return record | {"range": [index.start, index.stop, index.step]}
    if isinstance(index, pd.CategoricalIndex):
        kinds = {"categories": _index_record(index.categories), "ordered": bool(index.ordered)}
        return record | kinds | {"codes": index.codes.tolist()}
    if isinstance(index, pd.IntervalIndex):
        return record | {
            "ends": [_index_record(index.left), _index_record(index.right)],
            "closed": index.closed,
        }
    if isinstance(index, pd.PeriodIndex):
        return record | {"periods": index.asi8.tolist(), "freq": index.freqstr}  # type: ignore[attr-defined]
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        zone = getattr(index, "tz", None)
        ticks = (index.tz_convert(None) if zone else index).to_numpy()
        clock = {"dtype": str(ticks.dtype), "zone": zone and str(zone), "freq": index.freqstr}
        return record | clock | {"ticks": ticks.astype(np.int64).tolist()}
    if index.inferred_type == "date":
        return record | {"days": [day.isoformat() for day in index]}
    return record | {"labels": index.tolist(), "dtype": str(index.dtype)}


def _index_from(record: dict[str, Any]) -> pd.Index:
    if "levels" in record:
        return pd.MultiIndex.from_arrays([_index_from(level) for level in record["levels"]])
    index: Any
    if "range" in record:
        index = pd.RangeIndex(*record["range"])
    elif "codes" in record:
        index = pd.Categorical.from_codes(
            record["codes"], _index_from(record["categories"]), record["ordered"]
        )
    elif "ends" in record:
        left, right = map(_index_from, record["ends"])
        index = pd.IntervalIndex.from_arrays(left, right, record["closed"])
    elif "periods" in record:
        index = pd.PeriodIndex.from_ordinals(record["periods"], freq=record["freq"])
    elif "ticks" in record:
        index = pd.Index(np.array(record["ticks"], np.int64).astype(record["dtype"]))
        index = index.tz_localize("UTC").tz_convert(record["zone"]) if record["zone"] else index
        index = type(index)(index, freq=record["freq"])
    elif "days" in record:
        index = [datetime.date.fromisoformat(day) for day in record["days"]]
    else:
        return pd.Index(record["labels"], record["dtype"], name=record["name"])
    return pd.Index(index).rename(record["name"])
