"""Users' own rules: a decorated function in a Python file that the scenario names."""

import hashlib
import inspect
import linecache
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from types import ModuleType
from typing import Any, NamedTuple, Self, get_args

from pydantic import ConfigDict, Field, PrivateAttr, model_validator

from harvest_rules.rule import Constraints, Returns, Rule, Share
from mse_base.errors import InputError, suggest
from mse_base.files import read_text
from mse_base.schema import RelativePath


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

    def compile(self) -> Any:
        from harvest_rules.own_compiled import compile_own

        return compile_own(self)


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


@cache
def _read(path: Any, stamp: tuple[int, int]) -> str:
    return read_text(path, "bytes in a scenario, fit or rule file")


class Own(Rule):
    """Your own function, in a Python file; further keys are its parameters"""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, float]

    file: RelativePath = Field(description="The Python file. Reading the scenario runs it.")
    name: str = Field(alias="function", description="A function in it, under `@mse.rule(...)`.")
    _source: Source = PrivateAttr()
    _values: list[float] = PrivateAttr()

    @model_validator(mode="after")
    def _bind(self) -> Self:
        stat = self.file.stat() if self.file.is_file() else None
        text = _read(self.file, (stat.st_mtime_ns, stat.st_size) if stat else (0, 0))
        self._source = Source(str(self.file), text, self.name)
        wanted = self._source.load().parameters
        given, names = self.model_extra or {}, [parameter.name for parameter in wanted]
        for key in given.keys() - names:
            raise ValueError(f"unknown key '{key}'. {suggest(key, [*names, *Constraints.model_fields])}")
        for key in set(names) & {"name", "type", "file", "function", *Constraints.model_fields}:
            raise ValueError(f"'{key}' is a key of every rule. Give that parameter of {self.name} another name.")
        self._values = []
        for parameter in wanted:
            value = given.get(parameter.name, parameter.default)
            if parameter.kind != parameter.POSITIONAL_OR_KEYWORD or not isinstance(value, int | float):
                raise ValueError(
                    f"{self.name} needs a number for its plain parameter '{parameter.name}'. Add that key."
                )
            self._values.append(float(value))
        return self

    @property
    def returns(self) -> Returns:
        return self._source.load().returns

    @property
    def uses_history(self) -> bool:
        return True

    def parameters(self) -> list[Share]:
        return list(map(Share, self._values))

    def function(self) -> Source:
        return self._source
