"""Compiling graph nodes into a function that NumPy and numba can both call."""

import ctypes
import threading
from collections.abc import Sequence
from functools import cache
from typing import Any

import llvmlite.binding as llvm
import numpy as np
from numpy.typing import NDArray

from dynlab._compiler.cache import cached
from dynlab._compiler.emit import ENTRY, emit
from dynlab._model.graph import Graph

# Longer assembly is compiled without optimisation, which would take longer than it could ever save.
_LONGEST_OPTIMISED = 400_000
_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)
_LOCK = threading.Lock()  # LLVM is not thread-safe


class Code:
    """A compiled module, and the addresses of its `entries`. They are valid while this object lives."""

    def __init__(self, assembly: str, entries: Sequence[str]) -> None:
        level = 2 if len(assembly) <= _LONGEST_OPTIMISED else 0
        with _LOCK:
            description = f"{_host()} {llvm.llvm_version_info} {level}\n{assembly}"
            code = cached(description, lambda: _compile(assembly, level))
            self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine(level))
            self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            self._engine.finalize_object()
            self.addresses: list[int] = [self._engine.get_function_address(name) for name in entries]


class Function:
    """Machine code that maps rows of inputs, and a vector shared by all rows, to rows of outputs."""

    def __init__(
        self, graph: Graph, outputs: Sequence[int], row: Sequence[int], shared: Sequence[int]
    ) -> None:
        self.shape = (len(row), len(shared), len(outputs))
        self._code = Code(emit(graph, outputs, row, shared), [ENTRY])
        (self.address,) = self._code.addresses
        self._call = _SIGNATURE(self.address)

    def __call__(self, rows: NDArray[np.float64], shared: NDArray[np.float64]) -> NDArray[np.float64]:
        rows, shared = np.ascontiguousarray(rows, float), np.ascontiguousarray(shared, float)
        if (*rows.shape[1:], *shared.shape) != self.shape[:2]:
            raise ValueError(f"inputs of shapes {rows.shape} and {shared.shape} do not fit {self.shape}")
        out = np.empty((len(rows), self.shape[2]))
        if out.size:
            self._call(len(rows), rows.ctypes.data, shared.ctypes.data, out.ctypes.data)
        return out


@cache
def _host() -> tuple[str, str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # not every platform can list them; the processor's name then implies them
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def vector_width() -> int:
    """The numbers in one of this processor's vectors, but at least four."""
    with _LOCK:
        return 8 if "+avx512f" in _host()[2] else 4


def has_wide_vectors() -> bool:
    """Whether they hold four numbers or more. Those of ARM hold two."""
    with _LOCK:
        return "+avx" in _host()[2].split(",")


def _machine(level: int) -> Any:
    triple, cpu, features = _host()
    return llvm.Target.from_triple(triple).create_target_machine(cpu, features, opt=level, jit=True)


def _compile(assembly: str, level: int) -> bytes:
    machine = _machine(level)
    module = llvm.parse_assembly(assembly)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    if level:
        tuning = llvm.create_pipeline_tuning_options(speed_level=level)
        tuning.loop_vectorization = tuning.loop_unrolling = False
        tuning.slp_vectorization = True
        builder = llvm.create_pass_builder(machine, tuning)
        builder.getModulePassManager().run(module, builder)
    return machine.emit_object(module)
