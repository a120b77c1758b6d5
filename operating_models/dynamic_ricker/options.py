"""The options of the Ricker model with changing productivity."""

from typing import Literal, Self

from pydantic import Field, model_validator

from operating_models.tables.broods.options import BroodOptions


class Options(BroodOptions):
    """The [options] of `dynamic_ricker`."""

    form: Literal["level", "level_density", "covariate"] = Field(
        "level_density",
        description="What walks: ln alpha, without or with density dependence, or the effect of a covariate.",
    )
    covariate: str | None = Field(None, description="The column that the `covariate` form uses, by brood year.")
    age_concentration: float = Field(5, gt=0, description="Dirichlet concentration of a brood's shares by age.")

    @model_validator(mode="after")
    def _fits_form(self) -> Self:
        if self.form == "covariate" and self.covariate is None:
            raise ValueError('form = "covariate" needs a covariate. Set covariate to the name of its column.')
        if self.form != "covariate" and self.covariate is not None:
            raise ValueError(f'form = "{self.form}" takes no covariate. Remove it, or set form = "covariate".')
        return self
