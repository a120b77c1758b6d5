"""Numba's options, in one place. There is no `fastmath`: arithmetic is done as written."""

from collections.abc import Callable
from typing import Any

from numba import njit

_OPTIONS = {"nogil": True, "error_model": "numpy"}


def inline(function: Callable[..., Any]) -> Any:
    """A helper that is compiled into its callers."""
    return njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)


def compiled(signature: Any, cache: bool = True) -> Callable[[Callable[..., Any]], Any]:
    """A function that is compiled on import, and cached on disk where Numba finds a folder that it can write to."""

    def decorate(function: Callable[..., Any]) -> Any:
        try:
            dispatcher = njit(cache=cache, **_OPTIONS)(function)
        except RuntimeError:  # no folder for the cache
            dispatcher = njit(**_OPTIONS)(function)
        dispatcher.compile(signature)
        dispatcher.disable_compile()
        return dispatcher

    return decorate
