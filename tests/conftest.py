import matplotlib

import otjax  # noqa: F401  Turns on 64-bit mode before any test makes an array.

matplotlib.use("Agg")
