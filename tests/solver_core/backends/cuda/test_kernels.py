"""NVRTC, the compiler that CuPy uses, needs no GPU."""

import re
import sys

import pytest

from solver_core.backends.cuda import kernels
from tests.solver_core.backends.cuda.emulation.kernels import KERNEL_NAME

pytestmark = pytest.mark.skipif(sys.platform == "darwin", reason="there is no CuPy for macOS")

# With more, fewer than the 2,048 threads that a multiprocessor can hold would fit in its 65,536 registers.
REGISTERS_AT_FULL_OCCUPANCY = 32


def compile_for(architecture):
    from cupy._core.core import assemble_cupy_compiler_options
    from cupy_backends.cuda.libs import nvrtc

    options = (
        *assemble_cupy_compiler_options(kernels.OPTIONS),
        f"-arch={architecture}",
        "--ptxas-options=-v",
    )
    program = nvrtc.createProgram(kernels.source(), "kernels.cu", (), ())
    try:
        nvrtc.compileProgram(program, options)
        return nvrtc.getCUBIN(program), nvrtc.getProgramLog(program)
    except nvrtc.NVRTCError:
        pytest.fail(nvrtc.getProgramLog(program))
    finally:
        nvrtc.destroyProgram(program)


@pytest.mark.parametrize("architecture", ["sm_80", "sm_90"])
def test_every_kernel_compiles_cleanly_and_the_iteration_fills_the_device(architecture):
    cubin, log = compile_for(architecture)
    registers = dict(re.findall(r"entry function '(\w+)'.*?Used (\d+) registers", log, re.DOTALL))
    assert cubin.startswith(b"\x7fELF")
    assert set(registers) == set(KERNEL_NAME.findall(kernels.source()))
    assert "warning" not in log
    assert set(re.findall(r"(\d+) bytes (?:stack frame|spill)", log)) == {"0"}
    assert (
        max(int(registers[name]) for name in ("reflect_columns", "reflect_rows"))
        <= REGISTERS_AT_FULL_OCCUPANCY
    )
