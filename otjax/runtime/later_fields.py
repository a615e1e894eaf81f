"""Fields that a class gained after users had stored fingerprints of it."""

import dataclasses
from typing import Any

#: The metadata of such a field. While it is None, 0 or empty text, a fingerprint passes over it.
LATER_FIELD = {"later": True}


def is_unset_later_field(owner: Any, field: dataclasses.Field) -> bool:
    value = getattr(owner, field.name, None)
    return bool(field.metadata.get("later")) and (
        value is None or (isinstance(value, int | str) and not value)
    )
