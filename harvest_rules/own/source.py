"""Users' own rules: a decorated function in a Python file that the scenario names."""

import hashlib
import inspect
import linecache
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from types import ModuleType
from typing import Any, NamedTuple, get_args

from harvest_rules.rule import Returns
from mse_base.errors import InputError, suggest


@dataclass(frozen=True)
class Decorated:
    """What `mse.rule` makes of a function. Calling it calls the function."""

    function: Callable[..., Any]
    returns: Returns
    compiled: bool

    @property
    def parameters(self) -> list[inspect.Parameter]:
        """Those after `seen`."""
        return list(inspect.signature(self.function).parameters.values())[1:]

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.function(*arguments, **keywords)


def rule(*, returns: Returns, compiled: bool = True) -> Callable[[Callable[..., Any]], Decorated]:
    """Mark `function(seen, ...)` as a harvest rule that returns a "catch", an "f" or a harvest "rate".

    Its further arguments are numbers, set in the scenario file. A compiled rule is called for one draw at a time;
    with `compiled=False` it gets NumPy arrays over draws and may call any library.
    """
    if returns not in get_args(Returns):
        raise InputError(f"a rule cannot return '{returns}'. {suggest(returns, get_args(Returns))}")
    return lambda function: Decorated(function, returns, compiled)


class Source(NamedTuple):
    """A rule as text, which is how it reaches workers that cannot see its file."""

    file: str
    text: str
    name: str

    def load(self) -> Decorated:
        found = {name: x for name, x in vars(_run_file(self.file, self.text)).items() if isinstance(x, Decorated)}
        if self.name not in found:
            raise InputError(
                f"{self.file} has no function '{self.name}' under @mse.rule(...). {suggest(self.name, found)}"
            )
        return found[self.name]


@cache
def _run_file(file: str, text: str) -> ModuleType:
    module = ModuleType(f"mse_rules_{hashlib.sha256(text.encode()).hexdigest()[:12]}")
    module.__file__, sys.modules[module.__name__] = file, module
    linecache.cache[file] = (len(text), None, text.splitlines(keepends=True), file)
    try:
        exec(compile(text, file, "exec"), vars(module))
    except Exception as error:
        raise InputError(f"{failure(file, error)} Mend the file.") from None
    return module


def failure(file: str, error: BaseException) -> str:
    """An exception in a user's file, with its line."""
    line, trace = getattr(error, "lineno", None), error.__traceback__
    while trace:
        line = trace.tb_lineno if trace.tb_frame.f_code.co_filename == file else line
        trace = trace.tb_next
    return f"{file}{f', line {line}' if line else ''}: {type(error).__name__}: {error}."
