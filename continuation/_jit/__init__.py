"""The decorators of compiled kernels, and the sealed files in which machine code is cached."""

from continuation._jit.kernels import allocating_helper, allocating_kernel, helper, kernel
from continuation._jit.seals import read_sealed, sealed, write_sealed
