"""The TOML files that users write: one base class, and one way to word what is wrong in them."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError, ValidationInfo, model_validator
from pydantic_core import ErrorDetails

from mse_base.errors import InputError, suggest
from mse_base.files import read_text


class Settings(BaseModel):
    """A table of a user's file. Unknown keys are errors."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, raw: Any, info: ValidationInfo) -> Any:
        if not isinstance(raw, Mapping):
            return raw
        fields = {field.alias or name: field for name, field in cls.model_fields.items()}
        for key, value in raw.items():
            if key not in fields:
                if cls.model_config.get("extra") != "allow":
                    others = (info.context or {}).get("also", ())
                    raise ValueError(f"unknown key '{key}'. {suggest(key, [*fields, *others])}")
            elif isinstance(value, bool) and bool not in (kind := fields[key].annotation, *get_args(kind)):
                raise ValueError(f"{key} cannot be true or false. Give it a value.")
        return raw

    def only_with(self, needed: str, *keys: str) -> Self:
        """Refuse keys that would silently do nothing."""
        for key in keys:
            if key in self.model_fields_set and needed not in self.model_fields_set:
                raise ValueError(f"{key} has no effect by itself. Give {needed} too.")
        return self


def _beside_file(path: Path, info: ValidationInfo) -> Path:
    folder = (info.context or {}).get("folder", Path())
    if re.search(r"[\x00-\x1f]", str(path)):
        # In "data\new.csv", TOML reads \n as a line break.
        raise ValueError(f"a backslash in {str(path)!r} was read as an escape. Write the path with forward slashes.")
    return folder / os.path.expanduser(str(path).replace("\\", "/"))


RelativePath = Annotated[Path, AfterValidator(_beside_file)]
"""A path as written in a file: relative to that file, with either kind of slash."""

S = TypeVar("S", bound=BaseModel)


def parse(schema: type[S], raw: Any, file: Path | str, place: str = "", also: tuple[str, ...] = ()) -> S:
    """Validate `raw`, which stands at `place` in `file`. `also` are its table's other keys, offered for a typo."""
    try:
        return schema.model_validate(raw, context={"folder": Path(file).parent, "also": also})
    except ValidationError as error:
        problems = dict.fromkeys(_describe(problem, place) for problem in error.errors())
        raise InputError("\n".join(f"{file}: {problem}" for problem in list(problems)[:5])) from None


def _describe(problem: ErrorDetails, place: str) -> str:
    keys = [f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in problem["loc"] if "[" not in str(key)]
    where = (place + "".join(keys)).lstrip(".")
    given, context = problem["input"], problem.get("ctx", {})
    if problem["type"] == "value_error":
        text = str(context["error"])
    elif problem["type"] == "missing":
        text = "this key is required. Add it."
    elif isinstance(given, dict) and given.keys() & {"sweep", "steps"}:
        text = "only a single setting of a model, a rule or the management can be swept. Give one value."
    elif problem["type"] == "literal_error":
        choices = re.findall(r"'([^']*)'", context["expected"]) or [context["expected"]]
        text = f"{given!r} is not an option. {suggest(given, choices)}"
    else:
        text = f"{problem['msg'].replace('Input should', 'must')}, but is {str(given)[:60]!r}."
    return f"{where}: {text}" if where else text


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, "bytes in a scenario, fit or rule file")
    text = text.replace("\u00a0", " ")  # as text copied from a web page has them
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1].strip() if found else ""
        raise InputError(f"{path}: not valid TOML: {error}\n    {line[:120]}\n{_toml_cure(line)}") from None


def _toml_cure(line: str) -> str:
    if "\\" in line:
        return "Write a Windows path with forward slashes, or between single quotes."
    if re.search("[“”‘’]", line):
        return 'Replace the curly quotes with straight ones (").'
    if re.search("[\u2212\u2013\u200b]", line):
        return "The line holds an invisible space or a typographic dash. Type it again in a plain text editor."
    if re.search(r"=\s*-?\d+,\d", line):
        return "Write numbers with a decimal point and no thousands separator."
    return 'Each line is key = value, with text between straight quotes ("), and each key stands once.'
