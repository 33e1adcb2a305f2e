"""Running the few loops that can't be vectorised: interpreted while that is cheap, else compiled.

Loading numba takes about as long as interpreting a few million steps. So a process interprets
until it has spent that much, and a small job never pays for the compiler.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

_steps_left = 4_000_000


def run(loop: Callable[..., None], steps: int, *arguments: Any) -> None:
    """Call a loop that works in place on arrays, and takes about this many steps.

    Arrays of Python objects, such as decimals, are always interpreted.
    """
    global _steps_left
    arrays = [argument for argument in arguments if isinstance(argument, np.ndarray)]
    if all(array.dtype != object for array in arrays):
        _steps_left -= steps
        if _steps_left < 0:
            try:
                _compiled(loop, cache=True)(*arguments)
            except OSError:  # the cache failed while compiling, so the loop has not yet run
                _compiled(loop, cache=False)(*arguments)
            return
    loop(*map(_quick_to_index, arguments))


def _quick_to_index(argument: Any) -> Any:
    is_numeric_array = isinstance(argument, np.ndarray) and argument.dtype != object
    return memoryview(argument) if is_numeric_array else argument


@functools.cache
def _compiled(loop: Callable[..., None], *, cache: bool) -> Any:
    import numba

    try:
        return numba.njit(loop, cache=cache, error_model="numpy")
    except RuntimeError:  # there is no writable folder for the cache
        return numba.njit(loop, error_model="numpy")
