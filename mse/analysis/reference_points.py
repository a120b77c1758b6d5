"""Reference points by simulation, as ICES finds them with EqSim."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import Field

from mse.analysis.long_run import KEPT_YEARS, MOST_RISK, QUANTILES, RANGE, Curves, LongRun, msy_points, safe_f, smoother
from mse.scenario.case import World
from mse.scenario.settings import Management, Run
from mse_base.blocks import Array
from mse_base.errors import InputError
from mse_base.limits import check_memory
from mse_base.schema import Settings, parse
from operating_models.dynamics.operating_model import OperatingModel, load_model, model_class
from operating_models.dynamics.stress import UNCHANGED
from operating_models.posterior import Posterior, read_posterior

POINTS = {
    "fmsy": "Fmsy: the F of greatest median landings",
    "fmsy_lower": "Least F with 95% of those landings",
    "fmsy_upper": "Greatest F with 95% of them",
    "msy": "Median landings at Fmsy",
    "ssbmsy": "Median SSB at Fmsy",
    "f05": "F05: the F with a 5% risk of SSB at or below Blim",
    "fp05": "F(p.05): the same, with the trigger",
    "f_advice": "Fmsy, capped for risk",
    "f_advice_upper": "The upper end of its range, capped",
}
_MAX_F, _GRID, _PILOT_DRAWS, _GROUPS, _MOST_DRIFT = 5.0, 31, 160, 10, 0.02
_FEWEST_IN_RANGE = 4


class Request(Settings):
    blim: float | None = Field(gt=0)
    btrigger: float | None = Field(ge=0)
    f_cv: float = Field(ge=0, le=1)
    f_phi: float = Field(gt=-1, le=0.95)
    ssb_cv: float = Field(ge=0, le=1)
    f: list[Annotated[float, Field(ge=0, le=_MAX_F)]] | None = Field(min_length=5, max_length=500)
    draws: int = Field(ge=2 * _GROUPS)
    years: int | None = Field(gt=KEPT_YEARS, le=2000)
    seed: int = Field(ge=0)


def reference_points(
    posterior: str | Path | xr.DataTree,
    *,
    blim: float | None = None,
    btrigger: float | None = None,
    f_cv: float = 0,
    f_phi: float = 0,
    ssb_cv: float = 0,
    f: Sequence[float] | None = None,
    draws: int = 1000,
    years: int | None = None,
    seed: int = 1,
    options: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Long-run landings, SSB and risk against F, and the reference points that follow, each with its error.

    The advice error is AR(1) on the log scale, with innovations of sd `f_cv`. `f` is a grid to use in place of the one
    that is found. `options` are those of a scenario's operating model.
    """
    given: dict[str, Any] = {
        "blim": blim,
        "btrigger": btrigger,
        "f_cv": f_cv,
        "f_phi": f_phi,
        "ssb_cv": ssb_cv,
        "seed": seed,
    }
    given |= {"f": f if f is None else np.unique(f), "draws": draws, "years": years}
    asked = parse(Request, {key: np.asarray(x).tolist() for key, x in given.items()}, "reference points")
    own = (
        Posterior(posterior, "the posterior") if isinstance(posterior, xr.DataTree) else read_posterior(Path(posterior))
    )
    model = load_model(own, parse(model_class(own).Options, dict(options or {}), own.source, "options"))
    check_memory(40 * len(asked.f or range(2 * _GRID)) * draws * KEPT_YEARS, "reference points", "Use fewer draws")
    world = simulated_world(model, asked)
    grid = _grid(world, asked) if asked.f is None else np.array(asked.f)
    runs = [LongRun.of(world, grid, trigger) for trigger in dict.fromkeys([0, asked.btrigger or 0])]
    return _summarised(runs, world, asked)


def simulated_world(model: OperatingModel, asked: Request) -> World:
    """Under effort control. The errors' medians are 1, where a scenario's means are."""
    sd = asked.f_cv / np.sqrt(1 - asked.f_phi**2)
    management = Management(
        control="effort",
        max_f=_MAX_F,
        implementation_sd=sd,
        implementation_bias=np.exp(sd**2 / 2),
        implementation_autocorrelation=asked.f_phi,
        observation_sd=asked.ssb_cv,
        observation_bias=np.exp(asked.ssb_cv**2 / 2),
    )
    sizes = {**model.posterior.data.constant.sizes, **model.posterior.draws.sizes}
    years = asked.years or KEPT_YEARS + max(KEPT_YEARS, 5 * sizes.get("age", 30))
    run = Run(draws=asked.draws, years=years, seed=asked.seed)
    return World(run, model.untallied(), model.releases | {"mean_basis": 0.0}, management)


def _grid(world: World, asked: Request) -> Array:
    """Fine to past the range of Fmsy that a small pilot run finds; then on to F05, and on to F(p.05)."""
    model, pilot = world.model, replace(world, run=world.run.model_copy(update={"draws": _PILOT_DRAWS}))
    some, (least, most) = model.every[:_PILOT_DRAWS], model.f_range
    most = float(np.median(model.reported_f(np.full(len(some), min(0.6 * _MAX_F, most)), some, UNCHANGED)))
    wide = least + (most - least) * np.geomspace(0.002, 1, 40)
    found = LongRun.of(pilot, wide).curves(asked.blim)
    if not found.landings.max() > 0:
        raise InputError(f"{model.posterior.source}: the median stock cannot bear any fishing, so it has no Fmsy.")
    falling = wide[min(np.flatnonzero(found.landings >= RANGE * found.landings.max())[-1] + 1, len(wide) - 1)]
    grid = np.linspace(least, top := min(1.4 * falling, most), _GRID)
    limits = [found, *([LongRun.of(pilot, wide, asked.btrigger).curves(asked.blim)] if asked.btrigger else [])]
    for curves in limits if asked.blim else ():
        further = min(1.25 * safe_f(curves), most)
        steps = int(np.clip(np.ceil((further - top) / (grid[1] - grid[0])), 0, _GRID // 2))
        grid, top = np.append(grid, np.linspace(top, further, steps + 1)[1:]), max(top, further)
    return grid


def _points(curves: list[Curves], at: Array, smooth: Array) -> dict[str, float]:
    points = msy_points(curves[0], at, smooth) | {"f05": safe_f(curves[0])}
    points["fp05"], cap = safe_f(curves[1]) if len(curves) > 1 else np.nan, safe_f(curves[-1])
    return points | {
        "f_advice": np.minimum(points["fmsy"], cap),
        "f_advice_upper": np.minimum(points["fmsy_upper"], cap),
    }


def _summarised(runs: list[LongRun], world: World, asked: Request) -> xr.Dataset:
    model, f, draws = world.model, runs[0].f, np.arange(asked.draws)
    bands = {name: np.array([run.quantiles(name) for run in runs]) for name in ("landings", "ssb")}
    risks = np.array([run.risk(asked.blim) for run in runs])
    curves = [Curves(f, bands["landings"][i, 1], bands["ssb"][i, 1], risks[i]) for i in range(len(runs))]
    smooth = smoother(f, at := np.linspace(f[0], f[-1], 2000))
    points = _points(curves, at, smooth)
    if model.stand_ins:  # nothing limits its growth, so yield has no peak that lasts
        points = {name: x if name in ("f05", "fp05") else np.nan for name, x in points.items()}
    # Errors come from the spread among groups of futures. Those that share a posterior draw stay together.
    groups = (draws % len(model.every) if len(model.every) >= 10 * _GROUPS else draws) % _GROUPS
    each = [_points([run.among(groups == i).curves(asked.blim) for run in runs], at, smooth) for i in range(_GROUPS)]

    variables: dict[str, Any] = {}
    for name, meaning in POINTS.items():
        attrs = {"long_name": meaning, "units": model.units if name in ("msy", "ssbmsy") else "F"}
        spread = np.array([own[name] for own in each])
        known = np.isfinite(points[name])
        error = spread.std(ddof=1) / np.sqrt(_GROUPS) if known and np.isfinite(spread).all() else np.nan
        variables |= {name: ((), points[name] if known else np.nan, attrs), f"{name}_se": ((), error, attrs)}
    for name in ("fmsy", "msy", "ssbmsy", "ssb0"):
        variables[f"deterministic_{name}"] = np.median(model.reference_points[name])
    dims, units = ("btrigger", "quantile", "f"), {"units": model.units}
    variables |= {"yield": (dims, bands["landings"], units), "ssb": (dims, bands["ssb"], units)}
    variables["mean_yield"] = (dims[::2], [run.landings.mean(axis=(1, 2)) for run in runs], units)
    variables["risk"] = (dims[::2], risks, {"long_name": "P(SSB <= Blim)"})
    edges = [name for name in POINTS if np.isinf(points[name]) or (name[0] == "f" and points[name] in (f[0], f[-1]))]
    warnings = [
        *_cautions(runs[0], points, edges, asked, world),
        *model.posterior.warnings,
        *model.assumptions(model.options),
        *model.posterior.assumptions,
    ]
    about = {key: x for key, x in asked.model_dump(exclude={"f"}).items() if x is not None} | units
    about |= {"stock": model.posterior.stock, "f_means": model.f_means, "years": world.run.years}
    about |= {
        "options": model.options.model_dump_json(exclude_unset=True),
        "at_edge": " ".join(edges),
        "warnings": json.dumps(warnings),
    }
    return xr.Dataset(
        variables, {"btrigger": [0.0, asked.btrigger][: len(runs)], "quantile": list(QUANTILES), "f": f}, about
    )


def _cautions(run: LongRun, points: dict[str, float], edges: list[str], asked: Request, world: World) -> Iterator[str]:
    for name in (x for x in edges if not x.startswith("f_advice")):
        if name in ("f05", "fp05"):
            end, side = (-1, "is still below") if np.isinf(points[name]) else (0, "is already above")
            yield f"{name} lies past the edge of the grid: at F = {run.f[end]:.3g} the risk {side} {MOST_RISK:.0%}."
        else:
            yield f"{name} lies at the edge of the grid, F = {points[name]:.3g}, so it is only a bound."
    if asked.ssb_cv and not asked.btrigger:
        yield "ssb_cv has no effect: only a trigger looks at the SSB. Give btrigger too."
    if asked.f_phi and not asked.f_cv:
        yield "f_phi has no effect: there is no advice error. Give f_cv too."
    if world.model.stand_ins:
        yield "This model has no density dependence, so it has no long run and no Fmsy. Risks depend on the years run."
        return
    if (inside := np.sum((run.f >= points["fmsy_lower"]) & (run.f <= points["fmsy_upper"]))) < _FEWEST_IN_RANGE:
        yield f"Only {inside} Fs of the grid lie in the range of Fmsy, so the points may be far out. Use a finer grid."
    if asked.blim and asked.btrigger and asked.btrigger < asked.blim:
        yield "Btrigger is below Blim, so the trigger acts only once the limit is passed. Check the two."
    if asked.blim and not 0.005 < asked.blim / (usual := np.median(world.model.history.ssb)) < 200:
        yield f"Blim is far from the fitted SSB, about {usual:,.3g} {world.model.units}. Check its unit."
    ssb = run.ssb[np.abs(run.f - np.fmin(points["fmsy"], points["f05"])).argmin()]
    early, late = (np.log(x + 1e-300).mean(axis=1) for x in np.array_split(ssb, 2, axis=1))
    if abs(drift := np.mean(late - early)) > max(_MOST_DRIFT, 3 * (late - early).std() / np.sqrt(len(late))):
        yield f"The stock has not settled: SSB still moves by {drift:+.1%} in {KEPT_YEARS // 2} years. Use more years."
