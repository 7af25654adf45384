"""RawModule through g++. A launch is checked against the signature that the compiler saw."""

import ctypes
import re
import subprocess
import tempfile
import weakref
from functools import cache
from itertools import combinations
from pathlib import Path

import numpy as np

from tests.solver_core.backends.cuda.emulation.arrays import ndarray
from tests.solver_core.backends.cuda.emulation.device import Misuse

HEADER = Path(__file__).with_name("cuda.h")
FLAGS = ("-O1", "-shared", "-fPIC", "-fcf-protection=none", "-Wno-unknown-pragmas", "-fmax-errors=3")
# Fibers move between stacks behind the sanitizer's back, so it watches the heap and shared memory only.
SANITIZER_FLAGS = ("-fsanitize=address", "--param=asan-stack=0")
KERNEL_NAME = re.compile(r'^(?:KERNEL|extern "C" __global__ void) (\w+)\(', re.MULTILINE)
SLOT_BYTES = 8


class CompileException(Exception):
    pass


@cache
def build(code, options, sanitize):
    exports = "".join(f"EXPORT({name})\n" for name in KERNEL_NAME.findall(code))
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder) / "kernels.so"
        flags = [*FLAGS, *(SANITIZER_FLAGS if sanitize else ()), *options]
        command = ["g++", *flags, "-include", HEADER, "-x", "c++", "-", "-o", library]
        built = subprocess.run(command, input=f"{code}\n{exports}", capture_output=True, text=True)
        if built.returncode:
            raise CompileException(built.stderr)
        return ctypes.PyDLL(library)  # It keeps the GIL, so threads take turns on the one set of fibers.


class RawModule:
    def __init__(self, device, *, code, options=()):
        if not isinstance(options, tuple):
            raise TypeError("options must be a tuple")
        self._device, self._code, self._options = device, code, options

    def get_function(self, name):
        self._device.refuse_in_capture("loading a kernel")
        return RawKernel(self._device, build(self._code, self._options, self._device.sanitize), name)


class RawKernel:
    def __init__(self, device, library, name):
        self._device, self._name = device, name
        signature, self._launch = library[f"signature_of_{name}"], library[f"launch_{name}"]
        signature.restype = self._launch.restype = ctypes.c_char_p
        self._launch.argtypes = ctypes.c_uint, ctypes.c_uint, ctypes.c_char_p, ctypes.c_bool
        self._parameters = signature().decode().split()

    def __call__(self, grid, block, args):
        device, (blocks,), (threads,) = self._device, grid, block
        if not (isinstance(grid, tuple) and isinstance(block, tuple) and 0 < blocks < 2**31):
            raise Misuse(f"{self._name} cannot have the grid {grid} of blocks {block}")
        if len(args) != len(self._parameters):
            raise Misuse(f"{self._name} takes {len(self._parameters)} arguments, not {len(args)}")
        slots = b"".join(self._slot(index, value) for index, value in enumerate(args))
        self._refuse_overlaps(args)
        memories = [weakref.ref(value._memory) for value in args if isinstance(value, ndarray)]

        def run():
            if any(memory() is None for memory in memories):
                raise Misuse(f"a graph runs {self._name} on memory that has been freed")
            device.events[self._name] += 1
            device.launches_on[device.index] += 1
            if fault := self._launch(blocks, threads, slots, device.reverse):
                raise Misuse(f"{self._name}: {fault.decode()}")

        if (recorded := device.stream._recorded) is not None:
            recorded.append(run)
        else:
            device.queue("a launch")
            run()

    def _slot(self, index, value):
        if isinstance(value, ndarray):
            array = value._values
            if not array.flags.c_contiguous or value._memory.device_index != self._device.index:
                raise Misuse(f"argument {index} of {self._name} has strides, or is on another device")
            found, scalar = f"{array.dtype.str[1:]}*", np.uint64(array.ctypes.data if array.size else 0)
        elif isinstance(value, int | float | np.generic):
            scalar = np.asarray(value)  # As in CuPy, a Python int has 64 bits.
            found = scalar.dtype.str[1:]
        else:
            raise TypeError(
                f"argument {index} of {self._name} is {type(value)}, not a device array or a number"
            )
        if found != self._parameters[index].removesuffix("const"):
            raise Misuse(f"argument {index} of {self._name} is {found}, not {self._parameters[index]}")
        return scalar.tobytes().ljust(SLOT_BYTES, b"\0")

    def _refuse_overlaps(self, args):
        """Every pointer is taken to be __restrict__."""
        by_memory = {}
        for value, parameter in zip(args, self._parameters, strict=True):
            if isinstance(value, ndarray):
                by_memory.setdefault(value._memory, []).append((value._values, parameter.endswith("*")))
        for sharing in by_memory.values():
            for (left, left_written), (right, right_written) in combinations(sharing, 2):
                if (left_written or right_written) and np.may_share_memory(left, right):
                    raise Misuse(f"{self._name} writes to memory that another of its arguments covers")
