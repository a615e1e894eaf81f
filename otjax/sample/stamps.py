"""The ways in which one date is written."""

import datetime
import functools
import re
from typing import NamedTuple

import numpy as np

#: English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTHS = """
    january januar jänner janvier enero gennaio janeiro januari
    february februar février fevrier febrero febbraio fevereiro februari
    march märz maerz mrz mars marzo março maart mrt
    april avril abril aprile
    may mai mayo maggio maio mei
    june juni juin junio giugno junho
    july juli juillet julio luglio julho
    august août aout agosto augustus
    september septembre septiembre settembre setembro
    october oktober octobre octubre ottobre outubro
    november novembre noviembre novembro
    december dezember décembre decembre diciembre dicembre dezembro
"""
_MONTH_NUMBERS = {
    name[:length]: number
    for number, names in enumerate(_MONTHS.strip().splitlines(), 1)
    for name in names.split()
    for length in (3, 4, 12)
    if name[:length] != "jui"
}
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}

_QUARTER = r"(?:quarter|quartal|qtr|vj|vierteljahr|trimestre|trim|kwartaal|kvartal|kw|k|q|t)\.?"
_ORDINAL = r"(?P<a>[1-4]|i{1,3}|iv)(?:\.|st|nd|rd|th|er|ème|e|º|°|o)? ?"
_YEAR = r"(?P<year>[12]\d{3})"
_ANY_YEAR = r"(?P<year>[12]\d{3}|\d\d)"
_NAME = rf"(?P<a>{'|'.join(_MONTH_NUMBERS)})\.?"
_GAP = r"[-:/._ ]?"
_TIME = r"(?:[t ]\d\d?:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m|z|utc|[-+]\d\d:?\d\d)?)?"
_FORMS = [
    (kind, re.compile(pattern))
    for kind, pattern in [
        ("year", rf"{_YEAR}(?:[ya]| \[yr\d{{4}}\]|[-/\u2013][12]\d{{3}})"),
        ("year", rf"(?:fy|yr) ?{_ANY_YEAR}(?:[-/\u2013](?:\d\d){{1,2}})?"),
        ("quarter", rf"{_YEAR}{_GAP}{_QUARTER} ?0?(?P<a>\d)(?: \[yr\d{{4}}q\d\])?"),
        ("quarter", rf"{_YEAR},? {_ORDINAL}{_QUARTER}"),
        ("quarter", rf"{_ORDINAL}{_QUARTER},?(?: de)? {_YEAR}"),
        ("quarter", rf"{_ANY_YEAR}{_GAP}[qt]0?(?P<a>\d)"),
        ("quarter", rf"{_YEAR}[-:/. ](?P<a>i{{1,3}}|iv)"),
        ("quarter", rf"[qt](?P<a>\d){_GAP}{_YEAR}"),
        ("quarter", rf"(?P<a>\d)q{_GAP}{_ANY_YEAR}"),
        ("month", rf"{_YEAR}{_GAP}m(?P<a>\d\d?)(?: \[yr\d{{4}}m\d\d\])?"),
        ("month", rf"{_YEAR}{_GAP}{_NAME}"),
        ("month", rf"{_NAME}{_GAP}{_ANY_YEAR}"),
        ("month", rf"(?P<a>\d\d?)[-/]{_YEAR}"),
        ("quarter or month", rf"{_YEAR}:(?P<a>\d\d?)(?::00)?"),
        ("month or quarter", rf"{_YEAR}[-/](?P<a>\d\d?)"),
        ("day", rf"{_YEAR}[-/.](?P<a>\d\d?)[-/.](?P<b>\d\d?){_TIME}"),
        ("day", rf"(?P<b>\d\d?)\.?{_GAP}{_NAME}{_GAP}{_ANY_YEAR}{_TIME}"),
        ("day", rf"{_NAME} (?P<b>\d\d?),? {_YEAR}{_TIME}"),
        ("either order", rf"(?P<a>\d\d?)(?:[-/]|\. ?)(?P<b>\d\d?)(?:[-/]|\. ?){_ANY_YEAR}{_TIME}"),
    ]
]


class Stamp(NamedTuple):
    """A date as written. What the two numbers after the year mean depends on its kind."""

    kind: str
    year: int
    a: int = 1
    b: int = 1

    def resolve(self, *, dayfirst: bool, as_quarter: bool) -> tuple[str, datetime.date]:
        """The length of period that it names, and its first day. Raises ValueError if there is none."""
        if self.kind == "either order":
            month, day = (self.b, self.a) if dayfirst else (self.a, self.b)
            return "day", datetime.date(self.year, month, day)
        kind = ("quarter" if as_quarter else "month") if " or " in self.kind else self.kind
        return kind, datetime.date(self.year, 3 * self.a - 2 if kind == "quarter" else self.a, self.b)


@functools.lru_cache(maxsize=4096)
def read_stamp(text: str) -> Stamp | None:
    """The date in a text that cannot be taken for a number."""
    text = " ".join(text.lower().split())
    for kind, form in _FORMS:
        if match := form.fullmatch(text):
            a, b = match.groupdict().get("a", "1"), match.groupdict().get("b", "1")
            return Stamp(kind, int(match["year"]), _MONTH_NUMBERS.get(a) or _ROMAN.get(a) or int(a), int(b))
    return None


def read_part(text: str) -> Stamp | None:
    """A quarter or a month without its year, such as Q1, 2. Quartal, M03 or Jan."""
    stamp = None if text[:9].replace(".", "").isdecimal() else read_stamp(f"2000 {text}")
    return stamp if stamp and stamp.kind in ("quarter", "month") else None


def as_fiscal_years(stamps: list[Stamp]) -> list[Stamp]:
    """2001/02, 2002/03 and so on are years, dated by their start, and not months."""
    are_fiscal = all(one.kind == "month or quarter" and one.a == (one.year + 1) % 100 for one in stamps)
    return [Stamp("year", one.year) for one in stamps] if are_fiscal and len(set(stamps)) > 1 else stamps


def stamps_of_numbers(values: list[float], *, may_be_serial: bool) -> list[Stamp] | None:
    """Dates written as numbers, which only a whole column reveals; None if it holds none."""
    low, high = min(values), max(values)
    if low >= 1600 and high < 2300:
        return _stamps_of_years(values)
    if not all(value.is_integer() for value in values):
        return None
    whole = [int(value) for value in values]
    if low >= 16000101 and high < 23000000:
        return [Stamp("day", number // 10000, number // 100 % 100, number % 100) for number in whole]
    if low >= 160001 and high < 230000:
        return [Stamp("month or quarter", *divmod(number, 100)) for number in whole]
    if low >= 16001 and high < 23000 and all(1 <= number % 10 <= 4 for number in whole):
        return [Stamp("quarter", *divmod(number, 10)) for number in whole]
    if may_be_serial and low > 60 and 2300 <= high < 100_000:
        days = (datetime.date(1899, 12, 30) + datetime.timedelta(number) for number in whole)
        return [Stamp("day", day.year, day.month, day.day) for day in days]
    return None


def _stamps_of_years(values: list[float]) -> list[Stamp] | None:
    if {value % 1 for value in values} in ({0.0}, {0.5}):
        return [Stamp("year", int(value)) for value in values]
    # Each notation: its kind, the step of its fraction, the first period's multiple, and its rounding.
    for kind, step, first, rounding in [
        ("quarter", 1 / 4, 0, 1e-6),
        ("quarter", 0.1, 1, 1e-6),
        ("month or quarter", 0.01, 1, 1e-6),
        ("month", 1 / 12, 0, 0.005),
        ("quarter", 1 / 4, 0.5, 0.0051),
        ("month", 1 / 12, 0.5, 0.005),
    ]:
        numbers = [round(value % 1 / step - first) + 1 for value in values]
        if all(
            1 <= number <= (4 if kind == "quarter" else 12)
            and abs(value % 1 - (number - 1 + first) * step) <= rounding
            for value, number in zip(values, numbers, strict=True)
        ):
            return [Stamp(kind, int(value), number) for value, number in zip(values, numbers, strict=True)]
    return None


def with_centuries(stamps: list[Stamp]) -> list[Stamp]:
    """Make two-digit years continuous, ending no more than ten years from now."""
    if all(stamp.year >= 100 for stamp in stamps):
        return stamps
    years = np.unwrap([stamp.year % 100 for stamp in stamps], period=100).astype(int)
    years += (datetime.date.today().year + 10 - years.max()) // 100 * 100
    return [
        stamp._replace(year=int(year)) if stamp.year < 100 else stamp
        for stamp, year in zip(stamps, years, strict=True)
    ]


def possible_readings(stamps: list[Stamp], dayfirst: bool | None = None) -> tuple[list[bool], list[bool]]:
    """The values of `dayfirst` and of `as_quarter` under which to try them, the likelier first."""
    kinds = {stamp.kind for stamp in stamps}
    orders = [dayfirst] if dayfirst is not None else [False, True] if "either order" in kinds else [False]
    as_quarters = [True, False] if "quarter or month" in kinds else [False, True]
    return orders, as_quarters if any(" or " in kind for kind in kinds) else [False]
