"""What numba kernels are written with."""

from hivnet.kernels.compiling import helper, kernel, unsigned
from hivnet.kernels.packing import packed

__all__ = ["helper", "kernel", "packed", "unsigned"]
