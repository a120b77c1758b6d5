"""How a fit file points at a table."""

from pathlib import Path
from typing import Any, Literal

from pydantic import Field, model_validator

from mse_base.schema import RelativePath, Settings


class TableSource(Settings):
    """A data table: its path alone, or a TOML table that also says how to read it."""

    file: RelativePath = Field(description="A CSV, TSV, .xlsx, .rds or .RData file.")
    sheet: str | None = Field(None, description="The sheet, where a workbook holds several tables.")
    object: str | None = Field(None, description="The data frame, where an R file holds several.")
    columns: dict[str, str] = Field({}, description='Headers that are not recognised, as our_name = "your header".')
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark, where the numbers leave it open.")
    encoding: str | None = Field(None, description="The code page of a text file, such as `cp1250`.")
    year_offset: int | None = Field(None, gt=-10_000, lt=10_000, description="Added to years that are counted from 1.")

    @model_validator(mode="before")
    @classmethod
    def _bare_path(cls, raw: Any) -> Any:
        return {"file": raw} if isinstance(raw, str | Path) else raw
