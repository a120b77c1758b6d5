"""Everything that the rules face alike, made in NumPy for some blocks of draws: noise, history and settings."""

from typing import Any

import numpy as np

from harvest_rules import view
from harvest_rules.assessments.ricker import WALKS
from mse.loop import buffers
from mse.loop.buffers import Inputs
from mse.loop.status import thresholds, true_points
from mse.scenario.case import World
from mse.scenario.metrics import TIE, draw_metrics
from mse_base.blocks import LANES, Array, Indices, aligned, to_blocks
from mse_base.streams import Streams, autoregress, generator, lognormal
from operating_models.dynamics.operating_model import Futures, for_rules

_CATCH_TIE = 1e-7
"""A quota is taken only to within the catch equation's tolerance."""


def posterior_draws(seed: int, size: int, futures: range) -> Indices:
    """Which posterior draw each future uses: a shuffle, so that any number of them is a fair sample, repeated."""
    return generator(seed, "posterior").permutation(size)[np.asarray(futures) % size]


def make_inputs(
    world: World, blocks: range, points: tuple[str, ...], detail: bool, looks_back: bool = True
) -> tuple[Inputs, dict[str, Array]]:
    """The kernel's inputs, and the true reference points as [year or 1, draw].

    The manager's record of the fitted years is left out unless the management or, by `looks_back`, a rule needs it.
    """
    past_years = len(world.model.history.years) if looks_back or _remembers(world) else 1
    model, years, streams = world.model, world.run.years, Streams(world.run.seed, blocks)
    draws = posterior_draws(world.run.seed, len(model.every), range(blocks.start * LANES, blocks.stop * LANES))
    futures, timeline = model.futures(draws, streams, years, world.management.max_f), model.timeline(years)
    named = points[len(view.KNOWN) :]
    truth = true_points(world, draws, futures, named if world.management.reference_points == "true" else ())
    errors, seen, past_errors = _observations(world, draws, streams, futures, past_years)
    expected_noise, expected_shared = model.expected(draws, world.management.max_f)

    lag = world.management.data_lag
    arrived = seen[min(lag, past_years) : past_years + (lag > 0), view.INDEX]
    known: dict[str, Any] = {"one": 1.0, "index_mean": arrived.mean(axis=0)}
    perfect = world.management.reference_points == "true"
    known |= (model.releases | for_rules(truth) if perfect else world.beliefs) | {"on_escapement": world.on_escapement}
    known |= {"fmsy": world.beliefs["fmsy_share"]} if world.management.refits else {}
    rows = np.broadcast_arrays(np.zeros((1, len(draws))), *(known.get(name, 0.0) for name in points))[1:]

    performance, ssb, has_run = world.run.performance, model.history.ssb, model.has_run(years)
    ssb = ssb if has_run.all() else ssb[ssb.any(axis=1)]
    extinct = performance.quasi_extinction * ssb.mean(axis=0)[draws]
    if performance.quasi_extinction_ssb is not None:
        extinct = np.full(len(draws), performance.quasi_extinction_ssb)
    levels = [extinct, (1 - performance.decline) * ssb[-1, draws], model.history.abundance[-1, draws] + 1e-300]
    last_runs = _last_runs(has_run)
    inputs = Inputs(
        setup=_setup(world, blocks, detail, past_years),
        start=to_blocks(futures.start),
        noise=to_blocks(futures.noise),
        errors=to_blocks(errors),
        seen=to_blocks(seen),
        known=to_blocks(np.stack(rows, axis=1)),
        status=to_blocks(thresholds(world, truth)),
        levels=to_blocks(levels),
        surveys=_fitted_surveys(world, draws, past_errors),
        expected_noise=to_blocks(expected_noise),
        expected_shared=np.array([expected_shared], float),
        shared=_until_constant(futures.shared),
        unreported=timeline.unreported.astype(float),
        last_runs=last_runs,
        sums_due=_sums_due(world, last_runs),
        assessment=np.array([_assessment_settings(world)], float),
        periods=np.array([(first - 1, last) for first, last in world.run.periods.values()], np.int64),
    )
    kept = {name: truth[name] for name in (*model.reference_points, "limit")}
    return inputs, kept | {"posterior_draw": draws[None].astype(float)}


def _remembers(world: World) -> bool:
    settings = world.management
    return settings.assessment != "none" or settings.data_lag > 0 or settings.survey_interval > 1


def _observations(
    world: World, draws: Indices, streams: Streams, futures: Futures, past_years: int
) -> tuple[Array, Array, Array]:
    """Errors as [year, row, draw], the manager's record as far as the fitted years fill it, and their errors."""
    settings, history, years = world.management, world.model.history, world.run.years
    lag, span, past = settings.data_lag, world.model.brood_span, slice(-past_years, None)

    def normals(source: str, rows: int, sd: float) -> Array:
        return streams.normal(source, rows) if sd else np.zeros((rows, len(draws)))

    # The past's errors run backward from the first projected year's, so the two make one stationary series.
    sd, correlation = settings.observation_sd, settings.observation_autocorrelation
    ahead = autoregress(normals("observation", years, sd), correlation)
    past_normals = normals("past observation", past_years, sd if past_years > 1 or len(history.years) == 1 else 0)
    behind = autoregress(past_normals, correlation, ahead[0])[::-1]
    creep = (1 + settings.catchability_creep) ** np.arange(1, years + 1)[:, None]
    missed = normals("implementation", years, settings.implementation_sd)
    missed = autoregress(missed, settings.implementation_autocorrelation)
    errors = [
        lognormal(ahead, settings.observation_bias, sd) * creep,
        lognormal(missed, settings.implementation_bias, settings.implementation_sd),
    ]

    seen = np.zeros((past_years + lag + span + 2, view.SERIES, len(draws)))
    surveyed = np.clip(np.arange(len(seen)) - lag, 0, past_years - 1)
    error = lognormal(behind, settings.observation_bias, sd)
    seen[:, view.SSB] = ((history.abundance if span else history.ssb)[past, draws] * error)[surveyed]
    seen[:, view.ABUNDANCE] = seen[:, view.INDEX] = (history.abundance[past, draws] * error)[surveyed]
    seen[:, view.CATCH] = history.catch[past, draws][np.clip(np.arange(len(seen)) - 1, 0, past_years - 1)]
    if settings.assessment.startswith("ricker"):
        assert futures.past_recruits is not None
        for series, counted in ((view.SPAWNERS, history.ssb[:, draws]), (view.RECRUITS, futures.past_recruits)):
            sd = settings.brood_table_sd
            miscount = lognormal(normals(f"brood table {series}", past_years + years, sd), 1, sd)
            seen[span + 1 + lag :, series][:past_years] = counted * miscount[:past_years]
            errors.append(miscount[past_years:])
    return np.stack(errors, axis=1), seen, error


def holds_surveys(world: World) -> bool:
    """Whether the manager may need a stock by age that is not this year's."""
    settings = world.management
    outdated = settings.quota_from == "catch_equation" and (settings.data_lag > 0 or settings.survey_interval > 1)
    return bool(world.model.fish_rows) and (outdated or settings.assessment == "shortcut")


def _fitted_surveys(world: World, draws: Indices, errors: Array) -> Array:
    model, settings = world.model, world.management
    if not (settings.data_lag and holds_surveys(world)):
        return aligned(len(draws) // LANES, 0, LANES)
    years = np.maximum(-1 - np.arange(settings.data_lag), -len(errors))
    stocks = model.fitted_stocks(draws, years, settings.max_f)[:, : model.fish_rows.stop]
    return to_blocks(stocks * errors[years, None])


def _setup(world: World, blocks: range, detail: bool, past_years: int) -> np.ndarray:
    model, settings, assessed = world.model, world.management, world.management.assessment != "none"
    performance, tallies = world.run.performance, model.tallies
    populations, goal = len(tallies.labels) * ("populations" in world.groups), performance.goal_range or (-1, -1)
    values = settings.model_dump() | {
        "years": world.run.years,
        "first_year": model.first_year,
        "draws": min(world.run.draws - blocks.start * LANES, len(blocks) * LANES),
        "first_draw": blocks.start * LANES,
        "posterior_size": len(model.every),
        "fish_start": model.fish_rows.start,
        "fish_stop": model.fish_rows.stop,
        "yield_row": model.yield_row,
        "first_tally": tallies.first_row,
        "tallies": len(tallies.rows),
        "catch_tallies": len(tallies.rows) - populations,
        "populations": populations,
        "status_rows": buffers.STATUS_ROWS + populations * buffers.POPULATION_ROWS,
        "metric_rows": len(draw_metrics(world.groups)),
        "part_rows": world.part_rows,
        "least_goal": goal[0] * (1 - TIE),
        "most_goal": goal[1] * (1 + TIE),
        "subsistence_met": settings.subsistence * performance.subsistence_met_at * (1 - _CATCH_TIE),
        "refits": settings.refits,
        "f_is_rate": model.f_is_rate,
        "by_catch_equation": settings.quota_from == "catch_equation",
        "forecasts": settings.assessment == "shortcut",
        "past_years": past_years,
        "brood_span": model.brood_span,
        "quota_control": settings.control == "quota",
        "assessed": assessed,
        "remembers": _remembers(world),
        "detail": detail or assessed,
        "last_catch": np.median(model.history.catch[-1]),
        "last_f": np.median(model.history.f[-1]),
    }
    return np.array([tuple(values[name] for name in buffers.SETUP.names or ())], buffers.SETUP)


def _assessment_settings(world: World) -> list[float]:
    settings = world.management
    if settings.assessment == "biomass":
        sds = (settings.observation_sd, settings.filter_process_sd, settings.filter_growth_sd)
        return [*np.square(sds), settings.data_lag, settings.survey_interval]
    if settings.refits:
        timing = settings.data_lag, settings.survey_interval, world.model.history.years[0]
        return settings.production_numbers(world.beliefs, *timing)
    return [world.beliefs["mean_basis"], len(WALKS) if settings.assessment == "ricker_kalman" else 1]


def _last_runs(has_run: np.ndarray) -> Indices:
    """Years before the first run take that."""
    latest = np.maximum.accumulate(np.where(has_run, np.arange(len(has_run)), has_run.argmax()))
    return latest[: 0 if has_run.all() else None].astype(np.int64)


def _sums_due(world: World, last_runs: Indices) -> Array:
    """Before and at the end of each period and of its last generation, as years and as the runs that stand for them."""
    due, stands = np.zeros(world.run.years), last_runs if len(last_runs) else np.arange(world.run.years)
    for first, last in world.run.periods.values():
        starts = np.array([first - 1, min(max(last - world.model.brood_span, 0), last - 1)])
        due[[last - 1, stands[last - 1], *(starts - 1), *(stands[starts] - 1)]] = 1
    return due


def _until_constant(by_year: Array) -> Array:
    """The kernel repeats the last row, which then stays in cache."""
    changes = np.flatnonzero((by_year[1:] != by_year[:-1]).any(axis=1))
    return np.array(by_year[: changes.max(initial=-1) + 2], float, order="C")
