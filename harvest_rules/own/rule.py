"""The rule of type `python`."""

from typing import Self

from pydantic import ConfigDict, Field, PrivateAttr, model_validator

from harvest_rules.own.source import Source, read_code
from harvest_rules.rule import Constraints, Returns, Rule, Share
from mse_base.errors import suggest
from mse_base.schema import RelativePath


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
        self._source = Source(read_code(self.file), self.name)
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
