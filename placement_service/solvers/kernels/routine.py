"""How a part of a kernel is compiled."""

from typing import cast

from numba.extending import register_jitable

from placement_service.solvers.kernels.compiler import Function


def routine(function: Function) -> Function:
    """Compile into the kernels that call it. It may neither allocate an array nor return one.

    In exchange it counts no references, which takes an atomic write for each array at each call, and
    needs no wrapper for Python, which is most of the time to compile a function of many arrays. It is
    inlined, because a call passes every field of every array, and that can take longer than the routine.
    """
    return cast(Function, register_jitable(_nrt=False, no_cfunc_wrapper=True, forceinline=True)(function))
