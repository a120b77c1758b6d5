"""An ICES stock's recruitment: the likeliest curve for each resample of its stock-recruit pairs."""

import numpy as np
import xarray as xr

from mse_base.blocks import Array
from mse_base.errors import InputError
from operating_models.age_structured.assessed import Request
from operating_models.age_structured.ices.stock import AtAge
from operating_models.age_structured.ices.stock_recruit import Fitted, autocorrelation, fit_curve, likeliest
from operating_models.age_structured.options import CURVES, Options

_FEWEST_PAIRS, _FEW_PAIRS = 5, 15


def fit_recruits(
    stock: AtAge, all_ssb: Array, options: Options, size: int, request: Request
) -> tuple[dict[str, Array], xr.Dataset, list[str]]:
    """The draws; each curve's fit to all pairs, with its share of the draws; and warnings."""
    pairs = max(len(stock.years) - options.lag, 0)
    ssb, recruits = np.broadcast_arrays(all_ssb[:, :pairs], stock.tables["numbers"][:, options.lag :, 0])
    years, known = stock.years[:pairs], (recruits > 0).all(axis=0)
    known &= stock.has_catch[:pairs] | ~stock.has_catch.any()
    first, last = options.recruitment_years or (0, 10_000)
    used = known & (years >= first) & (years <= last) & ~np.isin(years, options.skip_years)
    for year in set(options.skip_years) - set(years.tolist()):
        raise InputError(f"{request.file}: options.skip_years: {year} is not a year of SSB with known recruits.")
    if used.sum() < _FEWEST_PAIRS:
        raise InputError(
            f"{request.file}: there are {used.sum()} stock-recruit pairs, and a curve needs {_FEWEST_PAIRS} or more. "
            "Check recruitment_years, skip_years and last_year."
        )

    def fitted(ssb: Array, recruits: Array, lowest: Array) -> list[Fitted]:
        return [fit_curve(name, ssb, recruits, lowest, options.breakpoint) for name in options.curves]

    own = np.arange(size) % len(ssb)
    places = np.flatnonzero(used)
    picked = request.rng.choice(places, (size, len(places))) if size > 1 else places[None]
    draws = likeliest(fitted(ssb[own[:, None], picked], recruits[own[:, None], picked], ssb[:, used].min(axis=1)[own]))
    residuals = draws.residuals(ssb[own], recruits[own])
    values = {"curve": draws.curve, "ln_alpha": draws.ln_alpha, "b": draws.b, "recruitment_sd": draws.sd}
    values["recruitment_autocorrelation"] = autocorrelation(np.where(known, residuals, np.nan))
    values["last_deviation"] = np.clip(residuals[:, -1], -3 * draws.sd, 3 * draws.sd)

    spawners, young = (np.median(x[:, used], axis=0, keepdims=True) for x in (ssb, recruits))
    whole = Fitted(*map(np.concatenate, zip(*fitted(spawners, young, spawners.min(axis=1)), strict=True)))
    is_segmented = whole.curve == CURVES.index("segmented")
    table = {
        "weight": (draws.curve[:, None] == whole.curve).mean(axis=0),
        "a": np.exp(whole.ln_alpha),
        "b": np.where(is_segmented, 1 / whole.b, whole.b),
        "sd": whole.sd,
        "log_likelihood": -len(places) * (np.log(whole.sd * np.sqrt(2 * np.pi)) + 0.5),
    }
    fits = xr.Dataset(
        {name: ("curve", x) for name, x in table.items()}, {"curve": options.curves, "ssb_year": years[used]}
    )
    warnings = _cautions(draws, spawners[0], len(places))
    if options.breakpoint and not 0.1 * spawners.min() < options.breakpoint < 10 * spawners.max():
        warnings.append(f"The breakpoint is far from the fitted SSB, {spawners.min():,.0f} and over. Check its unit.")
    return values, fits, warnings


def _cautions(draws: Fitted, ssb: Array, pairs: int) -> list[str]:
    found = [f"There are only {pairs} stock-recruit pairs, so the curves are poorly known."] * (pairs < _FEW_PAIRS)
    is_segmented = draws.curve == CURVES.index("segmented")
    level = np.mean((draws.curve == CURVES.index("beverton_holt")) & (draws.b * ssb.min() > 100))
    rising = np.mean(np.where(is_segmented, draws.b * ssb.max() < 1.001, draws.b * ssb.max() < 0.01))
    if level > 0.1:
        found.append(
            f"In {level:.0%} of draws recruitment does not fall however low SSB goes, which the data cannot show. "
            'That understates the risk of collapse. recruitment = "segmented" is more cautious.'
        )
    if rising > 0.1:
        found.append(
            f"In {rising:.0%} of draws recruitment rises in step with SSB over all the data, which then say nothing "
            "of MSY or of the unfished stock. Fix the curve's breakpoint."
        )
    return found
