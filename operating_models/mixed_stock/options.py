"""What a fit file and a scenario can say of a mixed stock."""

from collections.abc import Iterable, Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from mse_base.errors import InputError, suggest
from operating_models.dynamics.broods.base import SalmonOptions
from operating_models.tables.broods.options import BroodOptions
from operating_models.tables.names import key

_BY_POPULATION = ("productivity", "added_mortality", "process_error_scale", "failure_probability")


class Options(BroodOptions):
    """The [options] of `mixed_stock`."""

    stock: str | None = Field(None, description="A name for the populations together.")
    populations: list[str] | None = Field(
        None,
        min_length=1,
        description="The populations to use, in the order of any numbered draws and lists. By default all, by name.",
    )
    age_concentration: float | None = Field(
        None, gt=0, description="Dirichlet concentration of a brood's shares by age. By default they never vary."
    )

    @field_validator("populations")
    @classmethod
    def _once(cls, names: list[str] | None) -> list[str] | None:
        if names and len({key(name) for name in names} - {""}) < len(names):
            raise ValueError("give each population a name, and name it once.")
        return names


class Projection(SalmonOptions):
    """What a scenario can say of a `mixed_stock` model."""

    reference_basis: Literal["mean", "median"] = Field("median", description="As above, but the median by default.")
    vulnerability: dict[str, Annotated[float, Field(ge=0, le=1)]] | None = Field(
        None,
        description="By population, the share of the harvest rate that it suffers. Others keep the posterior's, or 1.",
    )
    stress_populations: list[str] | None = Field(
        None, min_length=1, description="The populations that stresses fall on; by default all."
    )
    lost_below: float = Field(0, ge=0, description="A population's spawners become 0 in a year when they are fewer.")

    @model_validator(mode="after")
    def _has_stress(self) -> Self:
        if self.stress_populations and self.model_fields_set.isdisjoint(_BY_POPULATION):
            raise ValueError(f"stress_populations has no effect by itself. Give one of {', '.join(_BY_POPULATION)}.")
        return self

    def unstressed(self) -> Self:
        return super().unstressed().model_copy(update={"stress_populations": None})


def places(names: Iterable[str], among: Sequence[str], where: object) -> list[int]:
    """Where each name stands, whatever its case and spacing."""
    known = {key(name): at for at, name in enumerate(among)}
    for name in names:
        if key(name) not in known:
            raise InputError(f"{where}: there is no population '{name}'. {suggest(name, among)}")
    return [known[key(name)] for name in names]
