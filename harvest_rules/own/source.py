"""Users' own rules: a decorated function in a Python file that the scenario names."""

import inspect
import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple, get_args

from harvest_rules.own.imports import Code, Survey, check_imports
from harvest_rules.own.loading import PREFIX, run_privately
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

    code: Code
    name: str

    @property
    def file(self) -> str:
        return self.code.file

    def load(self) -> Decorated:
        found = {name: x for name, x in vars(_run(self.code)).items() if isinstance(x, Decorated)}
        if self.name not in found:
            raise InputError(
                f"{self.file} has no function '{self.name}' under @mse.rule(...). {suggest(self.name, found)}"
            )
        return found[self.name]


_surveys: dict[Path, Survey] = {}
_modules: dict[Code, ModuleType] = {}
_running = threading.RLock()


def read_code(path: Path) -> Code:
    """A rule file and all that it imports, as they are on the disk."""
    if (survey := _surveys.get(key := path.absolute())) is None or survey.path != path or survey.outdated():
        survey = Survey(path)
        prepare(survey.code)
        # Only once it has run is it known what it adds to `sys.path`.
        survey = _surveys[key] = Survey(path)
    return survey.code


def prepare(code: Code) -> None:
    """Make sure that this process runs the very modules that the code was read with."""
    with _running:
        _check(code, before_running=True)
        _run(code)


def _check(code: Code, before_running: bool = False) -> None:
    if check_imports(code, before_running):
        _modules.clear()  # they may hold what was forgotten


def _run(code: Code) -> ModuleType:
    with _running:
        if code not in _modules:
            _check(code, before_running=True)
            try:
                module = run_privately(code)
            except Exception as error:
                _check(code)
                raise InputError(f"{failure(code.file, error)} Mend the file.") from None
            _check(code)
            _modules[code] = module
        return _modules[code]


def failure(file: str, error: BaseException) -> str:
    """An exception in a user's file, or in a module beside it, with its line."""
    line, trace = None, error.__traceback__
    while trace:
        if str(trace.tb_frame.f_globals.get("__name__")).startswith(PREFIX):
            file, line = trace.tb_frame.f_code.co_filename, trace.tb_lineno
        trace = trace.tb_next
    if isinstance(error, SyntaxError) and error.filename:
        file, line = error.filename, error.lineno
    return f"{file}{f', line {line}' if line else ''}: {type(error).__name__}: {error}."
