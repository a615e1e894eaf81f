"""The names that mark a column as dates."""

import re

_QUARTER = ("quarter", "qtr", "quartal", "vierteljahr", "trimestre", "kwartaal", "kvartal")
_MONTH = ("month", "monat", "mois", "mes", "mês", "mese", "maand", "månad", "måned")
_PERIOD = ("period", "periode", "période", "periodo", "período")
SAYS_DATE = re.compile(r"(.*[\W_]|sas|obs)?(dates?|datum|fecha)|dato", re.IGNORECASE)
SAYS_YEAR = re.compile(
    r"((fiscal|financial|calendar)[ _])?year|yr|fy|jahr|ann[eé]e|a[nñ]o|anno|jaar|år|rok|vuosi", re.IGNORECASE
)
PARTS_OF_A_YEAR = (
    dict.fromkeys(_QUARTER, "quarter")
    | dict.fromkeys(_MONTH, "month")
    | dict.fromkeys(_PERIOD, "quarter or month")
)
_TIME = r"time|time[ _]period|obs|yyyy(q|mm|mmdd)|zeit(raum)?|temps|tiempo|tijd|perioden"
_SAYS_TIME = re.compile("|".join([_TIME, *PARTS_OF_A_YEAR]), re.IGNORECASE)


def is_date_label(name: object) -> bool:
    return any(pattern.fullmatch(str(name)) for pattern in (SAYS_DATE, SAYS_YEAR, _SAYS_TIME))
