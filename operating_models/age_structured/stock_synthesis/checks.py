"""Our model against what Stock Synthesis printed: its history, its forecast and its reference points."""

from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from mse_base.errors import InputError
from operating_models.age_structured.assessed import Assessed
from operating_models.age_structured.fishery import over_fleets
from operating_models.age_structured.model import Model
from operating_models.age_structured.options import Options
from operating_models.age_structured.stock_synthesis.best_fit import BestFit
from operating_models.importing.mapping import MAX_REPLAY_DIFFERENCE

_ONE = np.zeros(1, int)
_ADDED_SSB = 0.1
"""Year by year, SS3 adds this to the SSB that it gives its curve."""
_SAME, _NOTABLE = 1e-4, 0.05
COLUMNS = ("Stock Synthesis", "ours, at its F and years", "ours, as projected")
_ROWS = {
    "Unfished SSB": "SSB_unfished",
    "SSBmsy": "SSB_MSY",
    "MSY, dead": "Dead_Catch_MSY",
    "MSY, landed": "Ret_Catch_MSY",
    "Fmsy": "annF_MSY",
    "SSB at its SPR target": "SSB_SPR",
    "Dead catch there": "Dead_Catch_SPR",
    "F there": "annF_SPR",
}


def _model(fit: BestFit, options: Options, constant: xr.Dataset, years: list[int], ssb0: float) -> Model:
    """The best fit as one draw, whose fitted years are these."""
    report = fit.report
    values = fit.curve(fit.r0, ssb0, fit.shape) | {"recruitment_sd": fit.sd, "recruitment_autocorrelation": 0.0}
    draws = fit.dataset(values | {"last_deviation": 0.0, "numbers": (("sex", "age"), report.numbers(years[-1]))})
    draws = draws.assign(ssb=xr.DataArray(report.yearly("SpawnBio", years), {"year": years})).expand_dims("draw")
    plain = options.model_copy(update={"biology_years": None, "selectivity_years": None})
    return Assessed(plain, draws, constant, str(report.path)).model()


class Replayed(NamedTuple):
    difference: float
    """The largest, as a share of SS3's value."""
    place: str


def replay(fit: BestFit, options: Options, course: xr.Dataset) -> Replayed:
    """At SS3's own Fs and deviations from its curve, through the compiled step."""
    report, years = fit.report, course.year.values.tolist()
    model = _model(fit, options, fit.projected.merge(course), years, fit.ssb0)
    parents = np.maximum(np.array(years) - fit.lag, report.fitted[0]).tolist()
    ssb = report.yearly("SpawnBio", parents)[:, None]
    used, curve = (report.recruits(name, parents)[:, None] for name in ("pred_recr", "exp_recr"))
    with np.errstate(all="ignore"):
        oddity = model.median_recruits(ssb + _ADDED_SSB) / model.median_recruits(ssb)
        ours = model.replay(used / curve * oddity * np.exp(fit.sd**2 / 2)).isel(sample=0)
    worst = []
    for name, mine, column in (
        ("SSB", ours.ssb, "SpawnBio"),
        ("the landings", ours.landings, "retain(B):_"),
        ("the dead catch", ours.landings + ours.discards, "dead(B):_"),
    ):
        theirs = report.yearly(column, years).reshape(len(years), -1)
        gap = np.abs(mine.to_numpy().reshape(theirs.shape) - theirs) / np.maximum(theirs, 1e-6 * theirs.max() + 1e-300)
        year, fleet = np.unravel_index((gap := np.nan_to_num(gap, nan=np.inf)).argmax(), gap.shape)
        whose = f" of {report.fleet_names[fleet]}" * (name != "SSB")
        worst.append(Replayed(float(gap.max()), f"{name}{whose} in {years[year]}"))
    return max(worst)


def replay_warnings(history: Replayed, forecast: Replayed) -> list[str]:
    if forecast.difference > MAX_REPLAY_DIFFERENCE:
        return [
            f"The replay does not reproduce Stock Synthesis's forecast: {forecast.place} differs by "
            f"{forecast.difference:.1%}. So this operating model is not the model that was fitted. Its schedules are "
            "those of the first forecast year: check whether the run changes them later."
        ]
    return [
        f"The replay reproduces Stock Synthesis's forecast, but not its history: {history.place} differs by "
        f"{history.difference:.1%}. The report prints some schedules for one year only. Past Fs are rough."
    ] * (history.difference > MAX_REPLAY_DIFFERENCE)


def _equilibria(model: Model, multipliers: dict[str, float]) -> dict[str, float]:
    """Under SS3's labels, at its multipliers of the fleets' relative Fs."""
    apical = over_fleets(model.schedules.fleet_f, model.schedules.selectivity).max()
    values = {"SSB_unfished": float(model.equilibrium(np.zeros(1), _ONE)["ssb"][0])}
    for point, multiplier in multipliers.items():
        own = model.equilibrium(np.array([multiplier * apical]), _ONE)
        names = {"SSB": "ssb", "Dead_Catch": "dead", "Ret_Catch": "landed", "annF": "f"}
        values |= {f"{theirs}_{point}": float(own[ours][0]) for theirs, ours in names.items()}
    return values


def reference_points(fit: BestFit, options: Options, projected: xr.Dataset) -> tuple[xr.Dataset, list[str]]:
    """SS3's beside ours, with the reasons for a difference in its `attrs`; and a warning if that is large."""
    report, at_age, year = fit.report, fit.at_age, fit.report.benchmark_year
    lines = report.forecast_report.lines("Fmult") if report.forecast_report else []
    printed = {name: own[0] for name in _ROWS.values() if (own := report.derived(name))}
    if len(lines) != 3 or len(printed) < len(_ROWS) or not printed["SSB_MSY"] > 0:
        lack = "The run has no benchmarks" if report.forecast_report else "The folder has no Forecast-report.sso"
        return xr.Dataset(), [f"{lack}, so its reference points could not be set beside ours."]
    multipliers = {"SPR": lines[0].value(1), "MSY": lines[2].value(1)}

    def off(values: dict[str, float], *names: str) -> float:
        return float(
            np.nan_to_num(max(abs(values[x] - printed[x]) / (abs(printed[x]) + 1e-300) for x in names), nan=np.inf)
        )

    # The benchmark years' own rows are not printed whole, so there are three ways to get at them.
    ssb0, last = float(fit.r0 * fit.per_recruit(at_age.natural(year), at_age.fecundity(year))), report.fitted[-1:]
    tried = []
    for route in (partial(at_age.without_discards, year), at_age.combined, partial(at_age.from_lengths, year)):
        with suppress(InputError):
            theirs = _model(fit, options, fit.fixed(year, route()), last, ssb0)
            values = _equilibria(theirs, multipliers)
            tried.append((off(values, "SSB_MSY", "Dead_Catch_MSY", "Ret_Catch_MSY"), values, theirs))
            if tried[-1][0] < _SAME:
                break
    if not tried:
        raise report.lacks("the schedules of its benchmark years")
    error, at_theirs, theirs = min(tried, key=lambda x: x[0])

    target = report.forecast_report.line("SPR_target") if report.forecast_report else None
    models = _model(fit, options, projected, last, fit.ssb0), theirs
    ours, best = (_at_own_points(x, target.value(1) if target else 0.4) for x in models)
    reasons = []
    if error > 20 * _SAME:
        reasons.append(f"its benchmark years' schedules could be rebuilt only to within {error:.1%}")
    if options.maximise == "landings":
        reasons.append("it maximises dead catch, and this import maximises landings")
    elif report.forecast_report and any(x.lstrip().startswith("set_Fmsy=") for x in report.forecast_report.texts):
        reasons.append("its Fmsy is a proxy, not the F of greatest yield")
    elif abs(best["annF_MSY"] / (at_theirs["annF_MSY"] + 1e-300) - 1) > 0.005:
        reasons.append("its search for Fmsy stopped short of the greatest dead catch, or had another aim")
    if any(
        abs(ours[x] - best[x]) > 0.002 * abs(best[x]) for x in ("SSB_unfished", "SSB_MSY", "Dead_Catch_MSY", "annF_MSY")
    ):
        reasons.append("its benchmarks use the schedules and unfished SSB of other years than those that are projected")
    table = np.array([[own[name] for name in _ROWS.values()] for own in (printed, at_theirs, ours)])
    why = f"They differ because {'; and '.join(reasons)}." if reasons else "They agree."
    points = xr.Dataset(
        {name: ("point", row) for name, row in zip(COLUMNS, table, strict=True)},
        {"point": list(_ROWS)},
        {"reason": why},
    )
    gaps = ", ".join(
        f"{name} by {ours[x] / printed[x] - 1:+.0%}" for name, x in list(_ROWS.items())[1:5] if off(ours, x) > _NOTABLE
    )
    warnings = [
        f"The best fit's reference points differ from those that Stock Synthesis printed: {gaps}. {why}"
    ] * bool(gaps)
    if abs(gap := ours["SSB_unfished"] / fit.ssb0 - 1) > _NOTABLE:
        warnings.append(
            f"SSB0, on the projected schedules, is {gap:+.0%} from the run's virgin SSB of {fit.ssb0:,.6g}. "
            "So shares of SSB0 are not the run's own depletion. For that, give limits and control points as absolute."
        )
    return points, warnings


def _at_own_points(model: Model, spr: float) -> dict[str, float]:
    apical = over_fleets(model.schedules.fleet_f, model.schedules.selectivity).max()
    efforts = {"SPR": model.effort_at(f"f_spr:{spr}", _ONE), "MSY": model.best_effort(_ONE)}
    return _equilibria(model, {name: float(effort[0] / apical) for name, effort in efforts.items()})
