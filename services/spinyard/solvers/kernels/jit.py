"""How kernels are compiled, and the random numbers that they draw."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.extending import register_jitable
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, and counting references to their arrays would cost more than their work.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_REORDERED = {"contract", "reassoc", "nsz"}


class _Cache(FunctionCache):
    """What cache=True gives, but a load does not first import all of Numba's and SciPy's implementations.
    Only compiling needs those, and they take a quarter of a small problem's whole command."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


def kernel(function: Function, **options: Any) -> Function:
    """Compile a function that Python calls, on first use, and keep it on disk."""
    dispatcher: Any = numba.njit(nogil=True, **_OPTIONS, **options)(function)
    with suppress(RuntimeError):  # No folder for the cache can be written.
        dispatcher._cache = _Cache(function)
    return dispatcher


def part(function: Function) -> Function:
    """A function that is inlined into kernels. Called from Python, it stays Python."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


# The same two for sums of doubles, which may be reordered. Their parts are too large to inline.
float_kernel: Any = partial(kernel, fastmath=_REORDERED)
float_part: Any = numba.njit(fastmath=_REORDERED, no_cpython_wrapper=True, **_OPTIONS)


@part
def _random_bits(state: NDArray[np.uint64]) -> np.uint64:
    """SplitMix64."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    mixed = (state[0] ^ (state[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return mixed ^ (mixed >> np.uint64(31))


@part
def below(state: NDArray[np.uint64], count: Any) -> int:
    """A whole number from 0 up to a count that is below 2^32."""
    return int(np.int64(((_random_bits(state) >> np.uint64(32)) * np.uint64(count)) >> np.uint64(32)))


@part
def uniform(state: NDArray[np.uint64]) -> float:
    """A number between 0 and 1, which is neither."""
    return (float(np.int64(_random_bits(state) >> np.uint64(12))) + 0.5) * 2.0**-52


@part
def accepts(state: NDArray[np.uint64], change: float, temperature: float) -> bool:
    """The Metropolis rule."""
    return change <= 0 or (change < 16 * temperature and uniform(state) < math.exp(-change / temperature))


@part
def cooled(hot: float, cold: float, progress: float) -> float:
    return hot * (cold / hot) ** min(progress, 1.0)
