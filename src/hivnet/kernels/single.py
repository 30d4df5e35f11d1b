"""Arithmetic in single precision that the compiler can vectorise, as it cannot calls to libm."""

import numpy as np

from hivnet.kernels import helper

F = np.float32
ZERO, ONE = F(0), F(1)
_LARGEST = F(87)
_TAYLOR = tuple(F(1 / factorial) for factorial in (120, 24, 6, 2, 1, 1))


@helper
def exp(x: np.float32) -> np.float32:
    """To 4 parts in 10^7. It is 0 below -87, and stays at exp(87) above 87."""
    held = _LARGEST if x > _LARGEST else x
    held = held if held > -_LARGEST else -_LARGEST
    twos = np.floor(held * F(1.44269504) + F(0.5))
    rest = held - twos * F(0.693359375) + twos * F(2.12194440e-4)  # ln 2, in two parts
    series = F(1 / 720)
    for term in _TAYLOR:
        series = series * rest + term
    return series * np.int32((np.int32(twos) + 127) << 23).view(np.float32) if x > -_LARGEST else ZERO
