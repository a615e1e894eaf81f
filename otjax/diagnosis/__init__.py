"""Why a model misses: its moments, frequencies, periods and missing terms, and its rivals."""
