"""How a fit file points at a table."""

from pathlib import Path
from typing import Any, Literal

from pydantic import Field, PositiveFloat, field_validator, model_validator

from mse_base.schema import RelativePath, Settings
from operating_models.tables.names import YearKind, key

EVERY_VALUE = "*"


class TableSource(Settings):
    """A data table: its path alone, or a TOML table that also says how to read it."""

    file: RelativePath = Field(description="A CSV, TSV, .xlsx, .rds or .RData file.")
    sheet: str | None = Field(None, description="The sheet, where a workbook holds several tables.")
    object: str | None = Field(None, description="The data frame, where an R file holds several.")
    columns: dict[str, str | list[str]] = Field(
        {}, description='Headers that are not recognised, as our_name = "your header". A list of headers is summed.'
    )
    where: dict[str, list[str]] = Field(
        {}, description='The rows to keep, as header = "value". The rows of a list of values, or of `"*"`, are summed.'
    )
    ignore: list[str] = Field([], description="Headers of columns to leave out without a warning.")
    years: YearKind | None = Field(None, description="What the years are, where the header does not say or misleads.")
    age_notation: Literal["european", "gilbert-rich"] | None = Field(
        None, description="Whether a salmon's age 4.2 is 7 years (European) or 4, where the ages leave it open."
    )
    blank_is_zero: bool = Field(False, description="Whether a blank beside numbers, in a sum or among ages, is 0.")
    zero_as: PositiveFloat | Literal["missing"] | None = Field(
        None, description='What stands for a 0 whose log is taken: a number, or `"missing"`.'
    )
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark, where the numbers leave it open.")
    encoding: str | None = Field(None, description="The code page of a text file, such as `cp1250`.")
    year_offset: int | None = Field(None, gt=-10_000, lt=10_000, description="Added to years that are counted from 1.")

    @model_validator(mode="before")
    @classmethod
    def _bare_path(cls, raw: Any) -> Any:
        return {"file": raw} if isinstance(raw, str | Path) else raw

    @field_validator("columns", mode="before")
    @classmethod
    def _sums(cls, columns: Any) -> Any:
        for ours, theirs in columns.items() if isinstance(columns, dict) else ():
            headers = theirs if isinstance(theirs, list) else [theirs]
            if not headers or not all(isinstance(header, str) for header in headers):
                raise ValueError(f'give {ours} a header between quotes, or a list of them, as in ["1.2", "2.1"].')
            if isinstance(theirs, list) and ours in ("year", "stock", "age"):
                raise ValueError(f"{ours} cannot be a sum. Give one header.")
            if len(set(headers)) < len(headers):
                raise ValueError(f"{ours} names a column twice. Name each once.")
        return columns

    @field_validator("where", mode="before")
    @classmethod
    def _as_text(cls, where: Any) -> Any:
        if not isinstance(where, dict):
            return where
        lists = {header: values if isinstance(values, list) else [values] for header, values in where.items()}
        if any(not values or any(isinstance(x, dict | list) for x in values) for values in lists.values()):
            raise ValueError('give each header a value or a list of values, as in { species = "chum" }.')
        return {header: [str(value) for value in values] for header, values in lists.items()}

    @field_validator("zero_as", mode="before")
    @classmethod
    def _stand_in(cls, value: Any) -> Any:
        if value not in (None, "missing") and not (isinstance(value, int | float) and value > 0):
            raise ValueError('give a number above 0, or "missing".')
        return value

    def mapped(self, name: str) -> list[str]:
        """The headers that `columns` gives for one of our names."""
        theirs = self.columns.get(name, [])
        return [theirs] if isinstance(theirs, str) else theirs

    def claims(self, header: str) -> bool:
        return any(key(header) == key(theirs) for name in self.columns for theirs in self.mapped(name))
