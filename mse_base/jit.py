"""Numba's options and its cache, in one place. There is no `fastmath`: arithmetic is done as written."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba import njit
from numba.core.registry import cpu_target

from mse_base.source import module_digest

_OPTIONS = {"nogil": True, "error_model": "numpy"}


def inline(function: Callable[..., Any]) -> Any:
    """A helper that is compiled into its callers."""
    return njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)


def pasted(function: Callable[..., Any]) -> Any:
    """As `inline`, for a helper that returns a record inside a tuple, which Numba cannot do across a call."""
    return njit(inline="always", **_OPTIONS)(function)


def compiled(signature: Any, cache: bool = True) -> Callable[[Callable[..., Any]], Any]:
    """A function that is compiled on import, and cached on disk where Numba finds a folder that it can write to.

    Numba watches only the function's own file, and names its cache files after the function. So the name gets a hash
    of all the source that can be compiled into it, and one of the CPU, since a cluster's nodes share those files.
    """

    def decorate(function: Callable[..., Any]) -> Any:
        name, source = function.__qualname__, module_digest(function.__module__) if cache else None
        dispatcher = njit(**_OPTIONS)(function)
        if source:
            function.__qualname__ = f"{name}__{source}_{_machine()}"
            with suppress(RuntimeError):  # no folder for the cache
                dispatcher.enable_caching()
        dispatcher.compile(signature)
        dispatcher.disable_compile()
        if source and (stats := dispatcher.stats).cache_path and stats.cache_misses:
            _remove_outdated(Path(stats.cache_path), f"{Path(function.__code__.co_filename).stem}.{name}__", source)
        return dispatcher

    return decorate


def _machine() -> str:
    """NumPy works out some of the constants that are compiled in."""
    target = (cpu_target.target_context.codegen().magic_tuple(), numba.__version__, np.__version__)
    return hashlib.sha256(repr(target).encode()).hexdigest()[:8]


def _remove_outdated(folder: Path, prefix: str, source: str) -> None:
    for path in folder.glob(f"{prefix}*"):
        if not path.name.startswith(prefix + source):
            with suppress(OSError):
                path.unlink()
