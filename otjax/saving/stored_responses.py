"""What a model given by its responses adds to a saved fit: its basis, and its Jacobians if it has any."""

import base64
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..sequence_space.rational_basis import Basis
from ..sequence_space.response_builder import Approximation


def approximation_record(approximation: Approximation) -> dict[str, Any]:
    bases = [
        {"head": basis.head, "poles": [[pole.real, pole.imag] for pole in basis.poles]}
        for basis in approximation.bases
    ]
    return {"lags": approximation.lags, "bases": bases}


def approximation_from(record: dict[str, Any]) -> Approximation:
    bases = (Basis(one["head"], tuple(complex(*pole) for pole in one["poles"])) for one in record["bases"])
    return Approximation(record["lags"], tuple(bases))


def jacobians_record(options: Mapping[str, Any]) -> dict[str, Any]:
    """The matrices as little-endian doubles in Base64, which is exact and half the size of decimals."""
    matrices = options["matrices"]
    text = base64.b64encode(matrices.astype("<f8").tobytes()).decode()
    return {**options, "matrices": {"shape": list(matrices.shape), "doubles": text}}


def jacobians_from(record: dict[str, Any]) -> dict[str, Any]:
    doubles = np.frombuffer(base64.b64decode(record["matrices"]["doubles"]), "<f8")
    return record | {"matrices": doubles.reshape(record["matrices"]["shape"]).astype(float)}
