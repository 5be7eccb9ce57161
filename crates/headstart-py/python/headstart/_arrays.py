"""Arrays travel to and from the native module as the bytes of row-major float64."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]


def to_bytes(values: ArrayLike) -> bytes:
    return np.asarray(values, dtype=np.float64).tobytes()


def from_bytes(buffer: bytes) -> Array:
    return np.frombuffer(buffer, dtype=np.float64).copy()


def finite(x: Array) -> Array:
    """scikit-learn's own check does not say where."""
    if not np.isfinite(x).all():
        raise ValueError(f"X has NaN or infinity at {np.argwhere(~np.isfinite(x))[0].tolist()}")
    return x
