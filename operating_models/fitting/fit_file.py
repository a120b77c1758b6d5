"""A fit file: which model, which data, which priors."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, field_validator

from mse_base.errors import suggest
from mse_base.schema import Settings, parse, read_toml
from operating_models.family import FAMILIES, Data, part
from operating_models.fitting.priors import Prior, override


class Sampler(Settings):
    """The [sampler] table. What is left out takes the family's default."""

    chains: int = Field(4, ge=1, le=64, description="Number of chains.")
    draws: int = Field(1000, ge=10, le=100_000, description="Draws kept from each chain.")
    tune: int = Field(1000, ge=10, le=100_000, description="Warm-up draws in each chain.")
    seed: int = Field(1, ge=0, lt=2**63, description="Seed of the sampler.")
    target_accept: float = Field(0.8, gt=0, lt=1, description="Raise it towards 1 to cure divergences.")
    method: Literal["nuts", "mode"] = Field(
        "nuts", description="`mode` is a quick fit: the posterior mode with a normal approximation around it."
    )


class FitFile(Settings):
    """The top level of a fit file."""

    format_version: Literal[1] = Field(1, description="Version of this file format.")
    model: str = Field(description="The family of models.")
    credit: str = Field("", description="Whose data these are. It is shown in reports.")
    data: dict[str, Any] = Field({}, description="The family's data files.")
    options: dict[str, Any] = Field({}, description="The family's options.")
    priors: dict[str, dict[str, Any]] = Field({}, description="Changes to the default priors, by parameter.")
    sampler: Sampler = Field(default_factory=Sampler, description="Settings of the sampler.")
    variables: dict[str, Any] = Field({}, description="For `mse import`: which of your variables is which of ours.")

    @field_validator("model")
    @classmethod
    def _known_model(cls, model: str) -> str:
        if model not in FAMILIES:
            raise ValueError(f"unknown model '{model}'. {suggest(model, FAMILIES)}")
        return model


@dataclass(frozen=True)
class FitSpec:
    """A fit file with its data read and its priors settled."""

    path: Path
    file: FitFile
    files: Any
    options: Any
    data: Data
    priors: dict[str, Prior]

    @property
    def family(self) -> str:
        return self.file.model


def read_fit_file(path: Path) -> FitSpec:
    file = parse(FitFile, read_toml(path), path)
    module = part(file.model, "data")
    files = parse(module.Files, file.data, path, "data")
    options = parse(module.Options, file.options, path, "options")
    data = module.read(files, options)
    if hasattr(module, "settled_options"):
        options = module.settled_options(data, options)
    priors = override(module.priors(data, options), file.priors, path)
    if hasattr(module, "review_priors"):
        data = replace(data, warnings=[*data.warnings, *module.review_priors(data, options, priors, path)])
    return FitSpec(path, file, files, options, data, priors)
