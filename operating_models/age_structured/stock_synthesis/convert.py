"""From a Stock Synthesis folder to a posterior."""

from pathlib import Path

import numpy as np
import xarray as xr

from mse_base.blocks import Array
from mse_base.errors import InputError
from operating_models.age_structured.assessed import Assessed, Request, averaged
from operating_models.age_structured.options import FOR_ICES_FILES
from operating_models.age_structured.stock_synthesis import checks, uncertainty
from operating_models.age_structured.stock_synthesis.best_fit import BestFit
from operating_models.age_structured.stock_synthesis.report import Report
from operating_models.age_structured.stock_synthesis.uncertainty import Drawn

_SEXES = ("Fem", "Mal")
_LASTING_SHIFT = 0.1


def convert(folder: Path, request: Request) -> Assessed:
    for key in request.options.model_fields_set & set(FOR_ICES_FILES):
        raise InputError(f"{request.file}: options.{key}: this is for an FLStock or a SAM fit. Remove it.")
    fit = BestFit(report := Report(folder))
    last = request.last_year(report.fitted)
    years, start = [year for year in report.fitted if year <= last], last + 1
    if request.options.uncertainty == "none":
        drawn = uncertainty.best_fit_alone(start)
    else:
        drawn = uncertainty.draw(fit, start, request.draws, request.rng)
    # Without a deviation of its own, a cohort's draws are only the curve's.
    has_recruits = drawn.numbers is not None or f"Recr_{start - fit.lag}" in drawn.ratios
    has_recruits &= start - fit.lag in report.deviation_years
    settled = fit.options | {"year": start, "first_recruits": "given" if has_recruits else "simulated"}
    options = request.settled(settled, {"stock": folder.resolve().name, "maximise": "dead_catch"})

    history = fit.course(report.fitted)
    replays = [checks.replay(fit, options, course) for course in (history, fit.course(report.forecast))]
    constant = averaged(fit.projected_from(start).merge(history.sel(year=years)), options, request.file)
    points, differences = checks.reference_points(fit, options, constant.drop_dims("year"))
    draws, drawn_too = _draws(fit, drawn, years, has_recruits)
    fixed = [name for name in ("M", "steepness") if name not in drawn_too and (name == "M" or fit.code != 4)]
    said = f"Draws come from {drawn.source}. These stay fixed: {', '.join([*fixed, 'growth'])} and selectivity."
    said += " Import several runs together to cover M or steepness." * bool(fixed)
    warnings = [*checks.replay_warnings(*replays), said, *drawn.warnings, *differences]
    warnings += [*dict.fromkeys(fit.warnings), *_cautions(fit, start)]
    attrs = {"draws_from": drawn.source, "replay_difference": max(replays).difference}
    groups = {"printed_points": points} if points else {}
    return Assessed(options, draws, constant, str(folder), warnings, groups, attrs, is_chain="MCMC" in drawn.source)


def _ratio(drawn: Drawn, kind: str, year: int, otherwise: Array) -> Array:
    """A year that was not drawn follows the nearest that was."""
    years = [int(name[len(kind) :]) for name in drawn.ratios if name.startswith(kind) and name[len(kind) :].isdigit()]
    return drawn.ratios[f"{kind}{min(years, key=lambda x: abs(x - year))}"] if years else otherwise


def _mortality_scale(fit: BestFit, drawn: Drawn) -> Array:
    """[draw, sex]. Only a sex whose M has one parameter is scaled."""
    report, scale = fit.report, np.ones((drawn.size, fit.report.sexes))
    for sex, word in enumerate(_SEXES[: report.sexes]):
        names = [x for x in report.parameters if x.startswith("NatM") and x.endswith(f"_{word}_GP_1")]
        if len(names) != 1:
            continue
        best = report.parameter(names[0])
        values = drawn.parameters.get(names[0], np.full(drawn.size, best))
        if sex and (uncertainty.is_offset(fit, names[0]) or not best):  # a male M of 0 means the female one
            scale[:, sex] = scale[:, 0] * np.exp(np.clip(values - best, -5, 5))
        elif best > 0:
            scale[:, sex] = np.maximum(values / best, 1e-3)
    return scale


def _numbers(fit: BestFit, drawn: Drawn, start: int) -> Array:
    """[draw, sex, age]: each cohort by its drawn recruitment, and then all but the youngest to give the drawn SSB."""
    if drawn.numbers is not None:
        return drawn.numbers
    best, one = fit.report.numbers(start), np.ones(drawn.size)
    spawned = start - fit.lag - (np.arange(fit.report.ages) - fit.first_age)
    numbers = best * np.array([_ratio(drawn, "Recr_", year, one) for year in spawned.tolist()]).T[:, None]
    fecundity, older = fit.at_age.fecundity(start), slice(fit.first_age + 1, None)
    wanted = (best[0, older] @ fecundity[older]) * drawn.ratios[f"SSB_{start}"]
    numbers[..., older] *= (wanted / (numbers[:, 0, older] @ fecundity[older] + 1e-300))[:, None, None]
    return numbers


def _draws(fit: BestFit, drawn: Drawn, years: list[int], has_recruits: bool) -> tuple[xr.Dataset, list[str]]:
    """Also says which of M and steepness vary."""
    report, start, one = fit.report, years[-1] + 1, np.ones(drawn.size)
    if f"SSB_{start}" not in drawn.ratios:
        raise InputError(f"{report.folder}: its chain has no SSB for {start}. Choose another last_year.")
    scale, shape = _mortality_scale(fit, drawn), drawn.parameters.get(fit.shape_name, fit.shape * one)
    r0, fecundity = fit.r0 * drawn.ratios.get("Recr_Virgin", one), fit.at_age.fecundity(report.fitted[0])
    per_recruit = [fit.per_recruit(fit.first_natural * x[..., None], fecundity) for x in (scale, np.ones(report.sexes))]
    ssb0 = fit.ssb0 * r0 / fit.r0 * per_recruit[0] / per_recruit[1]
    if "SSB_Virgin" in drawn.ratios:  # growth is fixed here, so R0 takes up what the run's own growth would have
        r0, ssb0 = r0 * fit.ssb0 * drawn.ratios["SSB_Virgin"] / ssb0, fit.ssb0 * drawn.ratios["SSB_Virgin"]
    ssb = report.yearly("SpawnBio", years) * np.array([_ratio(drawn, "SSB_", year, one) for year in years]).T
    parents = [max(year - fit.lag, years[0]) for year in (*years, start)]
    ratios = np.array([_ratio(drawn, "Recr_", year, drawn.ratios.get("Recr_Virgin", one)) for year in parents]).T
    recruits = report.recruits("pred_recr", parents) * ratios
    last = -1 if has_recruits else -2
    deviation = np.log(
        (recruits[:, last] + 1e-300) / (abs(report.recruits("exp_recr", parents)[last]) * r0 / fit.r0 + 1e-300)
    )
    values = fit.curve(r0, ssb0, shape) | {
        "R0": r0,
        {2: "ricker_beta", 3: "steepness", 4: "unused"}[fit.code]: shape,
        "recruitment_sd": fit.sd * one,
        "recruitment_autocorrelation": fit.autocorrelation * one,
        "last_deviation": np.clip(deviation + fit.sd**2 / 2, -4 * fit.sd, 4 * fit.sd),
    }
    draws = fit.dataset(
        {name: ("draw", x) for name, x in values.items() if name != "unused"}
        | {
            "numbers": (("draw", "sex", "age"), _numbers(fit, drawn, start)),
            "mortality_scale": (("draw", "sex"), scale),
        }
        | {"ssb": (("draw", "year"), ssb), "recruits": (("draw", "year"), recruits[:, :-1])}
    )
    varied = [name for name, x in (("M", scale), ("steepness", shape)) if np.ptp(x, axis=0).any()]
    return draws.assign_coords(year=years).drop_vars("fleet"), varied


def _cautions(fit: BestFit, start: int) -> list[str]:
    report, found = fit.report, []
    future, recent = report.forecast, report.fitted[-5:]
    with np.errstate(all="ignore"):
        shifts = [np.mean(report.recruits("pred_recr", future) / report.recruits("exp_recr", future))]
        if "with_regime" in report.stock_recruit.header.words:
            shifts.append(np.mean(report.recruits("with_regime", recent) / report.recruits("exp_recr", recent)))
    if abs((shift := max(shifts, key=lambda x: abs(x - 1))) - 1) > _LASTING_SHIFT:
        found.append(
            f"The run's latest or forecast recruitment is {shift:.2f} times its curve. Projections follow the curve: "
            f"if the shift will last, set productivity = {shift:.2f} in the operating model."
        )
    unseen = start - fit.lag - 1 - max((x for x in report.deviation_years if x < start - fit.lag), default=start)
    if unseen > 0:
        found.append(
            f"The run estimates no recruitment deviations for its last {unseen} year classes. They start at the "
            "curve's value in every future, so the risks of the first years are too low."
        )
    own = fit.projected.isel(sex=0, age=-1)
    if not 0.25 < float(own.fecundity / (own.weight + 1e-300)) < 1.5:
        found.append(
            "SSB is in the run's own unit of spawning output, such as eggs, whatever its label. Catch is in t."
        )
    if not report.f_basis:
        found.append("The run's kind of F is not one of ours, so F is that of the most fished age.")
    return found
