"""A fit of the state-space model SAM."""

from pathlib import Path

import numpy as np
from scipy.special import expit

from mse_base.blocks import Array, Indices
from mse_base.errors import InputError
from operating_models.age_structured.assessed import correlated_normals
from operating_models.age_structured.ices.stock import AtAge, numbers_of
from operating_models.tables.r_files import RValue

# Ours: SAM's table, and the switch and the states that replace it where the fit models it.
_TABLES = {
    "natural_mortality": ("natMor", "mortalityModel", "logNM"),
    "maturity": ("propMat", "matureModel", "logitMO"),
    "weight": ("stockMeanWeight", "stockWeightModel", "logSW"),
    "m_before_spawning": ("propM", "", ""),
    "f_before_spawning": ("propF", "", ""),
    "catch_weight": ("catchMeanWeight", "catchWeightModel", "logCW"),
    "landed_share": ("landFrac", "", ""),
    "landed_weight": ("landMeanWeight", "", ""),
}
_MOST_DIFFERENCE = 1e-3


class _Fit:
    def __init__(self, path: Path, fit: RValue) -> None:
        self.path, self.fit = path, fit
        self.years, first = self.get("data$years").astype(int), int(self.get("conf$minAge")[0])
        self.numbers = np.exp(self.get("pl$logN", 2).T)
        self.ages = first + np.arange(self.numbers.shape[1])
        self.states = self.get("conf$keyLogFsta", 2).astype(int)[self.get("data$fleetTypes") == 0]
        if not len(self.states) or len(self.years) != len(self.numbers) or (np.diff(self.years) != 1).any():
            raise InputError(f"{path}: this SAM fit has no catch fleet, or its years do not follow on. Fit it again.")

    def find(self, name: str) -> RValue | None:
        part, _, key = name.partition("$")
        return (found := self.fit.get(part)) and found.get(key)

    def get(self, name: str, *dims: int) -> Array:
        return numbers_of(self.path, self.find(name), name, dims)

    def by_fleet(self, log_states: Array) -> Array:
        """F as [..., fleet, age]. A state of -1 is no fishing."""
        return np.where(self.states < 0, 0, np.exp(log_states[..., self.states]))

    def table(self, name: str, switch: str, states: str) -> Array:
        """[year, fleet or 1, age], with NaN for the years that it stops short of."""
        if switch and self.find(f"conf${switch}") and self.get(f"conf${switch}")[0] > 0:
            values = (expit if states.startswith("logit") else np.exp)(self.get(f"pl${states}", 2, 3))
        else:
            values = self.get(f"data${name}", 2, 3)
        values = np.atleast_3d(values)[: len(self.years)].swapaxes(1, 2)
        return np.pad(values, [(0, len(self.years) - len(values)), (0, 0), (0, 0)], constant_values=np.nan)

    def sample(self, year: int, size: int, rng: np.random.Generator) -> tuple[Array, Array] | None:
        """SAM keeps the joint errors of its last two years."""
        suffix = {0: "Y", 1: "Ym1"}.get(self.years[-1] - year)
        if suffix is None or not self.find(f"sdrep$cov{suffix}"):
            return None
        mean, covariance = self.get(f"sdrep$est{suffix}"), self.get(f"sdrep$cov{suffix}", 2)
        if not (np.isfinite(covariance).all() and (np.diag(covariance) >= 0).all()):
            return None
        drawn = mean + correlated_normals(covariance, size, rng)
        return np.exp(drawn[:, : len(self.ages)]), self.by_fleet(drawn[:, len(self.ages) :]).sum(axis=1)

    def reported(self, name: str) -> Array:
        values = self.find("sdrep$value")
        labels: Indices = np.array(values.texts("names") if values else [])
        return np.exp(self.get("sdrep$value")[labels == name]) if labels.size else np.array([])


def read_sam(path: Path, name: str, value: RValue) -> AtAge:
    fit = _Fit(path, value)
    fs, own = fit.by_fleet(fit.get("pl$logF", 2).T), {ours: fit.table(*theirs) for ours, theirs in _TABLES.items()}
    f, tables = fs.sum(axis=1), {}
    for ours, values in own.items():  # fleets are joined by their shares of the fish
        shares = fs * (own["landed_share"] if ours == "landed_weight" else 1) + 1e-300
        tables[ours] = values[:, 0] if values.shape[1] == 1 else (values * shares).sum(axis=1) / shares.sum(axis=1)
    z = f + tables["natural_mortality"]
    tables |= {"numbers": fit.numbers, "f": f, "catch_numbers": fit.numbers * f / z * -np.expm1(-z)}
    stock = AtAge(
        path,
        name,
        fit.years,
        fit.ages,
        fit.get("conf$fbarRange").astype(int).tolist(),
        bool(fit.get("conf$maxAgePlusGroup")[0]),
        "t",
        {key: values[None] for key, values in tables.items()},
        has_catch=np.isfinite(tables["catch_weight"]).any(axis=1),
        sample=fit.sample,
        last_year=int(fit.years[-1]),
    )
    for what, found, key in (("SSB", stock.ssb(fit.numbers, f)[0], "logssb"), ("Fbar", stock.fbar(f), "logfbar")):
        theirs = fit.reported(key)
        if len(theirs) == len(found) and (gap := np.nanmax(np.abs(found / theirs - 1))) > _MOST_DIFFERENCE:
            stock.warnings.append(
                f"{what} as read here differs from the fit's own by up to {gap:.1%}. The fit may use a feature that "
                "fishmse does not know, so this operating model may not be the model that was fitted."
            )
    return stock
