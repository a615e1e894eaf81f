"""Where a model came from, as plain data from which it can be made again."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class Origin(NamedTuple):
    """`maker` is "dynare", or the name of a function in `otjax.models`, and `options` are its input."""

    maker: str
    options: Mapping[str, Any]
    #: The calls of `with_sunspots` and `without_shocks` since, in order, each with its names.
    changes: tuple[tuple[str, tuple[str, ...]], ...] = ()
    #: What a Dynare file calls the model's parameters and shocks.
    file_names: Any = None
    #: The data that a Dynare file names: an object whose `read(columns)` gives a table.
    data_file: Any = None
