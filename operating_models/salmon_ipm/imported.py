"""Draws of the salmon model from JAGS or Stan. The published steelhead and Chinook programs' names are known."""

from typing import Any

import numpy as np
import xarray as xr

from operating_models.fitting.fit_file import FitSpec
from operating_models.importing.mapping import CORRELATION, NON_NEGATIVE, POSITIVE, Converted, Mapped, Wanted
from operating_models.importing.selection import Selection
from operating_models.salmon_ipm.data import brood_years, standardised, year_step

PUBLISHED_MARKS = ("res_ln_Rec", "tot_ln_Rec", "ln_BH_a", "pi_eta", "pi_tau")
_CAPACITY = Mapped(name="beta", transform="inverse")
_VARIANCE = Mapped(name="sigma_r", spread="variance")
VARIABLES = {
    "alpha": Wanted("recruits per spawner at low stock size", POSITIVE),
    "capacity_spawners": Wanted("the spawners that halve productivity", POSITIVE, published=_CAPACITY),
    "smolts_per_spawner": Wanted("smolts per spawner", POSITIVE, published="pas"),
    "smolt_survival": Wanted("recruits per smolt at low stock size", POSITIVE, published="psa"),
    "capacity_smolts": Wanted("the smolts that halve survival", POSITIVE, published=_CAPACITY),
    "gamma": Wanted("the effect of each standardised covariate", dims=("covariate",)),
    "phi": Wanted("the AR(1) coefficient, or that of `ma1`", CORRELATION),
    "theta": Wanted("the MA(1) coefficient of `arma11`", published="theta_res"),
    "process_variance": Wanted("the spread of the innovations", POSITIVE, published=_VARIANCE, spread="variance"),
    "age_mean": Wanted("mean shares of a brood by age at return", POSITIVE, ("age",), "pi_eta"),
    "age_concentration": Wanted("the Dirichlet concentration of those shares", POSITIVE, published="pi_tau"),
    "spawners": Wanted("spawners by year", POSITIVE, ("year",), "Sp"),
    "run": Wanted("the run by year", POSITIVE, ("year",), "tot_Run"),
    "recruits_at_age": Wanted("returns by brood year and age", NON_NEGATIVE, ("brood_year", "age"), "Rec"),
    "innovation": Wanted("innovations of log recruitment by brood year", dims=("brood_year",), published="res_ln_Rec"),
}
_SAME = 1e-3
"""Log deviations that differ by less than this differ by rounding."""


def convert(source: Selection, spec: FitSpec, rng: np.random.Generator) -> Converted:
    draws = _parameters(source, spec)
    years, ages = spec.data.constant.year.to_numpy(), spec.data.constant.age.to_numpy()
    broods = brood_years(spec.data.constant)
    # A run without a forecast year lacks the last brood, of which no fish has been seen.
    held = source.years("recruits_at_age", "brood_year", broods[0], broods)
    fitted = broods if held is not None and broods[-1] in held else broods[:-1]
    spawners = source.take("spawners", year=years)
    at_age = source.take("recruits_at_age", brood_year=fitted, age=ages)
    ln_median = _ln_median(draws, spawners.rename(year="brood_year").sel(brood_year=broods), spec)
    implied = (xr.ufuncs.log(at_age.sum("age")) - ln_median).transpose("chain", "draw", "brood_year").to_numpy()

    errors, warnings = spec.options.errors, _shift_warnings(spawners, spec)
    suspects = "Check the mapping, the covariates, and the options recruitment, errors and first_year."
    if source.has("innovation"):
        innovation = source.take("innovation", brood_year=fitted).to_numpy()
        if errors == "arma11" and source.is_published and _is_scaled(draws, innovation, implied):
            # e = variance x the published innovation gives the standard form exactly.
            variance = draws.process_variance
            innovation = innovation * variance.to_numpy()[..., None]
            draws = draws.assign(theta=draws.theta / variance, process_variance=variance**3)
            warnings.append(
                "The source multiplies each innovation by its variance, as the published MA1_AR1 program does. "
                "So theta is its theta_res / sigma_r, and process_variance its sigma_r cubed."
            )
        w = _deviations(innovation, implied[..., 0], *_coefficients(draws, errors))
        if np.abs(w - implied).max() > _SAME:
            suspects = _suspect_errors(source, innovation, implied) or suspects
    else:
        w, innovation = implied, _innovations(implied, *_coefficients(draws, errors))
        warnings.append(
            "The draws hold no innovations, so they are worked out from the recruits, and the replay cannot check "
            "the options recruitment and errors. Monitor the innovations to have them checked."
        )

    if len(fitted) < len(broods):
        unseen = rng.normal(0, np.sqrt(draws.process_variance.to_numpy()))
        innovation = np.concatenate([innovation, unseen[..., None]], axis=-1)
        w = _deviations(innovation, w[..., 0], *_coefficients(draws, errors))
        weights = (draws.age_concentration * draws.age_mean).to_numpy()
        shares = np.array([rng.dirichlet(row) for row in weights.reshape(-1, len(ages))]).reshape(weights.shape)
        at_age = at_age.reindex(brood_year=broods)
        at_age[:, :, -1] = np.exp(ln_median.isel(brood_year=-1).to_numpy() + w[..., -1])[..., None] * shares

    returned = sum(at_age.sel(age=age, drop=True).reindex(brood_year=years - age).to_numpy() for age in ages)
    run = spawners.copy(data=returned)
    if source.has("run"):
        run = source.take("run", year=years)
    else:
        # The first runs include broods from before the data, which the published programs do not report.
        run = run.fillna(spawners + spec.data.observed.catch.fillna(0))
    by_brood = ("chain", "draw", "brood_year")
    draws = draws.assign(spawners=spawners, run=run, recruits_at_age=at_age)
    draws = draws.assign(w=(by_brood, w), innovation=(by_brood, innovation))
    forecast = [
        at_age.sel(age=age, brood_year=years[-1] + year_step(spec.data.constant) - age, drop=True) for age in ages
    ]
    draws["forecast_run"] = xr.concat(forecast, "age").sum("age")
    return Converted(draws, draws[["spawners", "run"]], spec.data, warnings, suspects)


def _parameters(source: Selection, spec: FitSpec) -> xr.Dataset:
    observed, errors = spec.data.observed, spec.options.errors
    smolts, covariates = "smolts" in observed, "covariates" in observed
    if source.has("smolts_per_spawner") and not smolts and not source.has("alpha"):
        raise source.error("smolts_per_spawner", "the draws have a smolt stage. Add their smolts file under [data].")
    names = ["smolts_per_spawner", "smolt_survival", "capacity_smolts"] if smolts else ["alpha", "capacity_spawners"]
    names += ["gamma"] * covariates + ["phi"] * (errors != "iid") + ["theta"] * (errors == "arma11")
    names += ["process_variance", *["age_mean", "age_concentration"] * (observed.sizes["age"] > 1)]
    source.require(*names, "spawners", "recruits_at_age")
    draws = xr.Dataset(
        {name: source.take(name, age=observed.age, covariate=observed.coords.get("covariate", [])) for name in names}
    )
    if observed.sizes["age"] == 1:
        draws = draws.assign(age_mean=source.fixed(1) * xr.ones_like(observed.age), age_concentration=source.fixed(1))
    total = draws.age_mean.sum("age")
    if np.abs(total - 1).max() > 0.01:
        raise source.error("age_mean", f"the shares sum to {float(total.mean()):.3g}, not 1. Check the name.")
    draws["age_mean"] = draws.age_mean / total
    if covariates:
        draws["covariate_effect"] = xr.dot(draws.gamma, standardised(spec.data), dim="covariate")
    return draws


def _shift_warnings(spawners: xr.DataArray, spec: FitSpec) -> list[str]:
    """Draws are numbered from 1 and the dynamics are the same in any year, so only the data can show a shift."""
    fitted = xr.ufuncs.log(spawners).mean(["chain", "draw"]).to_series()
    counted = np.log(spec.data.observed.escapement).to_series()
    misfit = {shift: float((fitted - counted.shift(-shift)).std()) for shift in (0, -1, 1, -2, 2, -3, 3)}
    shift = min(misfit, key=lambda shift: misfit[shift])
    if not misfit[shift] < 0.7 * misfit[0]:
        return []
    first = int(fitted.index[0])
    return [
        f"The imported spawners match the escapement better from {first + shift} than from {first}. Check first_year."
    ]


def _ln_median(draws: xr.Dataset, spawners: xr.DataArray, spec: FitSpec) -> xr.DataArray:
    """Log recruits by brood, before their deviation."""
    if "alpha" in draws:
        young, slope, capacity = spawners, draws.alpha, draws.capacity_spawners
    else:
        young, slope, capacity = spawners * draws.smolts_per_spawner, draws.smolt_survival, draws.capacity_smolts
    crowding = young / capacity if spec.options.recruitment == "ricker" else np.log1p(young / capacity)
    ln_median = np.log(young * slope) - crowding
    if "covariate_effect" in draws:
        ln_median = ln_median + draws.covariate_effect.rename(covariate_year="brood_year")
    return ln_median


def _coefficients(draws: xr.Dataset, errors: str) -> tuple[Any, Any]:
    """The autoregressive and the moving-average coefficient."""
    phi, theta = (draws[name].to_numpy() if name in draws else 0.0 for name in ("phi", "theta"))
    return {"iid": (0.0, 0.0), "ar1": (phi, 0.0), "ma1": (0.0, phi), "arma11": (phi, theta)}[errors]


def _deviations(innovation: np.ndarray, first: np.ndarray, ar: Any, ma: Any, scale: Any = 1.0) -> np.ndarray:
    """w from the innovations. The first holds a value from before the data, so it is given."""
    w = [first]
    for t in range(1, innovation.shape[-1]):
        w.append(ar * w[-1] + ma * innovation[..., t - 1] + scale * innovation[..., t])
    return np.stack(w, axis=-1)


def _innovations(w: np.ndarray, ar: Any, ma: Any) -> np.ndarray:
    innovation = [w[..., 0]]
    for t in range(1, w.shape[-1]):
        innovation.append(w[..., t] - ar * w[..., t - 1] - ma * innovation[-1])
    return np.stack(innovation, axis=-1)


def _is_scaled(draws: xr.Dataset, innovation: np.ndarray, implied: np.ndarray) -> bool:
    """The MA1_AR1 program was published with and without the scaling, under the same names, so the draws decide."""
    ar, ma = _coefficients(draws, "arma11")
    scaled = _deviations(innovation, implied[..., 0], ar, ma, draws.process_variance.to_numpy())
    return bool(np.abs(scaled - implied).max() < _SAME)


def _suspect_errors(source: Selection, innovation: np.ndarray, implied: np.ndarray) -> str:
    """Name the error model that the draws do follow, if there is one."""
    given = xr.Dataset({name: source.take(name) for name in ("phi", "theta", "process_variance") if source.has(name)})
    for errors in ("iid", "ar1", "ma1", "arma11"):
        w = _deviations(innovation, implied[..., 0], *_coefficients(given, errors))
        if np.abs(w - implied).max() < _SAME or (errors == "arma11" and _is_scaled(given, innovation, implied)):
            quirk = ' The published "AR1" programs are MA(1).' * (errors == "ma1" and source.is_published)
            return f'The draws follow errors = "{errors}": set that under [options].{quirk}'
    return ""
