"""The names that mark a column as dates."""

import re

SAYS_DATE = re.compile(r"(.*[\W_]|sas|obs)?(dates?|datum|fecha)", re.IGNORECASE)
SAYS_YEAR = re.compile(r"year|yr|jahr|année|annee|año|anno", re.IGNORECASE)
_SAYS_TIME = re.compile(r"time|(time[ _])?period|quarter|qtr|month|obs|yyyy(q|mm|mmdd)", re.IGNORECASE)
PARTS_OF_A_YEAR = {"quarter": "quarter", "qtr": "quarter", "month": "month", "period": "quarter or month"}


def is_date_label(name: object) -> bool:
    return any(pattern.fullmatch(str(name)) for pattern in (SAYS_DATE, SAYS_YEAR, _SAYS_TIME))
