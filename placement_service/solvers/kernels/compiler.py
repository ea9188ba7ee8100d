"""How a kernel is compiled and cached."""

from collections.abc import Callable
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Function = TypeVar("Function", bound=Callable[..., Any])

# numba notices a change in a kernel's own file, but not in that of a kernel it calls.
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parents[1].glob("**/kernels/*.py")))
_VERSION = sha256(_SOURCES).hexdigest()[:8]


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk if there is a place for it."""
    function.__qualname__ += f"_{_VERSION}"  # names the cache file
    try:
        return cast(Function, numba.njit(nogil=True, cache=True)(function))
    except RuntimeError:  # no cache folder is writable
        return cast(Function, numba.njit(nogil=True)(function))


def routine(function: Function) -> Function:
    """Compile into the kernels that call it. It may neither allocate an array nor return one.

    In exchange it counts no references, which takes an atomic write for each array at each call, and
    needs no wrapper for Python, which is most of the time to compile a function of many arrays. It is
    inlined, because a call passes every field of every array, and that can take longer than the routine.
    """
    return cast(Function, register_jitable(_nrt=False, no_cfunc_wrapper=True, forceinline=True)(function))
