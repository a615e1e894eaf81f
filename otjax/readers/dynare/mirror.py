"""Numbers on their way between the file's calibration and MATLAB's structs, each with its gap."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..matlab.faults import Fault, Gap
from ..matlab.values import PartlyKnown, Unknown, as_value, known, numeric
from ..places import Place
from .calibration import Calibration, Value, sd_key


def as_array(values: Sequence[Value | None], unset: float, shape: tuple[int, int]) -> Any:
    """For MATLAB, where reading a value that has a gap is a fault."""
    numbers, gaps, faults = np.full(len(values), unset), np.zeros(len(values)), list[Fault]()
    for k, value in enumerate(values):
        if value is not None:
            numbers[k] = value.number
            if value.gap:
                faults.append(Gap(value.gap, value.place))
                gaps[k] = len(faults)
    return PartlyKnown.of(numbers.reshape(shape), gaps.reshape(shape), tuple(faults))


def covariance_matrix(calibration: Calibration, shocks: Sequence[str]) -> Any:
    place, count = {name: k for k, name in enumerate(shocks)}, len(shocks)
    entries: dict[int, Value] = {}
    for name, k in place.items():
        if sd := calibration.values.get(sd_key(name)):
            entries[k * count + k] = sd._replace(number=sd.number**2)
    for (first, second), pair in calibration.pairs.items():
        if first in place:
            row, column = place[first], place[second]
            entries[row * count + column] = entries[column * count + row] = pair.covariance
    return as_array([entries.get(k) for k in range(count**2)], 0.0, (count, count))


def element(array: Any, k: int) -> Any:
    """One element of a vector that may be unknown, wholly or in part."""
    if isinstance(array, PartlyKnown) and array.numbers.size > k:
        gap = int(array.gaps.flat[k])
        return Unknown(array.faults[gap - 1]) if gap else as_value(array.numbers.flat[k])
    return as_value(array.flat[k]) if isinstance(array, np.ndarray) and array.size > k else array


def as_number(value: Any, place: Place) -> Value:
    if isinstance(value, Unknown):
        return Value(math.nan, place, gap=str(value.fault))
    try:
        array = numeric(known(value))
    except Fault as fault:
        return Value(math.nan, place, gap=place.describe(fault.cause))
    if array.size == 1 and array.dtype == float and not math.isnan(array.item()):
        return Value(array.item(), place)
    return Value(math.nan, place, gap=place.describe("this does not give one real number."))


def changed_elements(old: Any, new: Any, names: Sequence[str], place: Place) -> Mapping[str, Value]:
    changed = {}
    for k, name in enumerate(names):
        before, after = as_number(element(old, k), place), as_number(element(new, k), place)
        if before.number != after.number and (before.known or before.gap != after.gap):
            changed[name] = after
    return changed
