"""One case and a batch of rules, over all draws: run the kernel and turn its sums into results."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from harvest_rules import view
from harvest_rules.assessments.registry import MEMORY_ROWS, compile_assessment
from harvest_rules.batch import RETURNS_RATE, RuleBatch
from harvest_rules.own.arrays import ask_numpy_rule, is_numpy_rule
from harvest_rules.own.source import Source, failure
from harvest_rules.registry import compile_function
from mse.loop.buffers import ESTIMATE, RECORDED, Inputs, Outputs, Work
from mse.loop.inputs import make_inputs
from mse.loop.kernel import NONE, project
from mse.loop.manager import decision_years
from mse.loop.reduce import METRIC_ROWS
from mse.results.pooling import worst_year
from mse.scenario.case import World
from mse.scenario.metrics import BIASES, DRAW_METRICS, YEAR_SUMS
from mse_base.blocks import LANES, Array, aligned, padded
from mse_base.errors import InputError
from operating_models.dynamics.equilibrium import over, over_fmsy

_CHUNK_DRAW_YEARS = 250_000
"""Noise is made for about this many draw-years at a time, so memory does not grow with the number of draws."""


@dataclass
class Projected:
    """Arrays by variable, with the rules first."""

    yearly: dict[str, Array]
    metrics: dict[str, Array]
    reference_points: dict[str, Array]
    """[draw], in the last year."""
    trajectories: dict[str, Array] = field(default_factory=dict)
    by_draw: dict[str, Array] = field(default_factory=dict)
    """[rule, period, draw]"""


def chunks(draws: int, years: int) -> Iterator[range]:
    blocks, step = padded(draws) // LANES, max(_CHUNK_DRAW_YEARS // (years * LANES), 1)
    return (range(start, min(start + step, blocks)) for start in range(0, blocks, step))


def compiled_steps(world: World, function: Any) -> tuple[Any, ...]:
    return (*world.model.steps(), compile_assessment(world.management.assessment), compile_function(function))


def run_rules(
    world: World,
    rules: RuleBatch,
    series: Sequence[str] = (),
    by_draw: bool = False,
    prepared: Sequence[tuple[Inputs, dict[str, Array]]] | None = None,
) -> Projected:
    """`series` are the trajectories to keep. `prepared` holds each chunk's inputs, where they are used again."""
    draws, years, periods = world.run.draws, world.run.years, len(world.run.periods)
    kept = [name for name in RECORDED if name in series or (series and name in ("ssb", "f"))]
    sums = np.zeros((len(rules), years, len(YEAR_SUMS)))
    moments = np.zeros((len(rules), periods * METRIC_ROWS, 2))
    trajectories = {name: np.empty((len(rules), draws, years)) for name in series}
    each_draw = np.empty((len(rules), periods * METRIC_ROWS * by_draw, draws))
    points: list[dict[str, Array]] = []

    for i, blocks in enumerate(chunks(draws, years)):
        inputs, truth = (
            prepared[i]
            if prepared
            else make_inputs(world, blocks, rules.points, detail=bool(set(kept) & set(RECORDED[ESTIMATE:])))
        )
        own = slice(blocks.start * LANES, min(blocks.stop * LANES, draws))
        size, places = own.stop - own.start, len(rules) * len(blocks)
        series_out, by_draw_out = aligned(places, len(kept) * years, LANES), aligned(places, each_draw.shape[1], LANES)
        out = Outputs(
            sums, moments, np.array([RECORDED.index(name) for name in kept], np.int64), series_out, by_draw_out
        )
        _run_chunk(world, rules, inputs, out, own.start)

        record = series_out.reshape(len(rules), len(blocks), len(kept), years, LANES)
        for name in series:
            source = {"f_fmsy": "f", "ssb_ssbmsy": "ssb"}.get(name, name)
            values = record[:, :, kept.index(source)].swapaxes(2, 3).reshape(len(rules), -1, years)
            if name != source:
                values = over_fmsy(values, truth["fmsy"].T) if source == "f" else over(values, truth["ssbmsy"].T)
            trajectories[name][:, own] = values[:, :size]
        if by_draw:
            by_row = by_draw_out.reshape(len(rules), len(blocks), -1, LANES).swapaxes(1, 2)
            each_draw[..., own] = by_row.reshape(len(rules), each_draw.shape[1], -1)[..., :size]
        points.append({name: values[-1, :size].copy() for name, values in truth.items()})

    yearly = _yearly(sums, draws)
    metrics = _metrics(moments.reshape(len(rules), periods, METRIC_ROWS, 2), yearly["p_below_limit"], world)
    reference = {name: np.concatenate([chunk[name] for chunk in points]) for name in points[0]}
    per_draw = {name: each_draw[:, i::METRIC_ROWS] for i, name in enumerate(DRAW_METRICS) if by_draw}
    return Projected(yearly, metrics, reference, trajectories, per_draw)


def _run_chunk(world: World, rules: RuleBatch, inputs: Inputs, out: Outputs, first_draw: int) -> None:
    years, blocks, now = world.run.years, len(inputs.start), len(world.model.history.years)
    rows = (
        inputs.start.shape[1],
        inputs.seen.shape[1] + years * view.SERIES,
        len(rules.points),
        MEMORY_ROWS,
        len(RECORDED) * years,
        len(inputs.periods) * METRIC_ROWS,
    )

    def call(function: Any, part: slice, work: Work, resume: int, pause: int) -> None:
        own, places = rules[part], slice(part.start * blocks, part.stop * blocks)
        own_out = Outputs(out.yearly[part], out.moments[part], out.kept, out.series[places], out.by_draw[places])
        arguments = (*compiled_steps(world, function), inputs, own.parameters, own.limits, own.fixed_catches)
        try:
            rule, block, year = project(*arguments, work, own_out, resume, pause)
        except Exception as error:
            if not isinstance(function, Source):
                raise
            cure = " Make every branch return a number." * ("got None" in str(error))
            raise InputError(f"{failure(function.file, error)} It came from '{function.name}'.{cure}") from None
        if rule != NONE:
            place = now + (year if own.limits["remembers"][rule] or inputs.setup["remembers"][0] else 0)
            slot = block % len(work.state)
            seen, draw = work.seen[slot, place * view.SERIES :], first_draw + block * LANES
            raise _impossible(own[rule : rule + 1], seen, work.known[slot], draw, world.model.first_year + year)

    for function, part in rules.runs():
        if not is_numpy_rule(function):
            call(function, part, Work(*(aligned(1, size, LANES) for size in rows)), NONE, NONE)
            continue
        work = Work(*(aligned(blocks, size, LANES) for size in rows))
        for i in range(part.start, part.stop):
            paused = NONE
            for year in decision_years(rules.limits[i], years):
                call(function, slice(i, i + 1), work, paused, paused := year)
                seen = work.seen[:, : (now + year + 1) * view.SERIES]
                ask_numpy_rule(rules[i : i + 1], seen, work.known, world.model.first_year + year)
            call(function, slice(i, i + 1), work, paused, NONE)


def _impossible(rule: RuleBatch, seen: Array, known: Array, first_draw: int, year: int) -> InputError:
    advice, is_rate = known[view.ADVICE], rule.limits["returns"][0] == RETURNS_RATE
    lane = int(np.argmin((advice >= 0) & (advice <= (1 if is_rate else np.finfo(float).max))))
    inputs = {"ssb": seen[view.SSB], "abundance": seen[view.ABUNDANCE], "index": seen[view.INDEX]}
    inputs |= {name: known[view.KNOWN.index(name)] for name in ("last_advice", "fmsy", "ssbmsy", "ssb0", "msy")}
    return InputError(
        f"The rule '{rule.labels[0]}' advised {advice[lane]:g} for draw {first_draw + lane} in {year}, given "
        f"{', '.join(f'{name} = {row[lane]:.6g}' for name, row in inputs.items())}. "
        f"Make it return {'a rate from 0 to 1' if is_rate else 'a finite number of at least 0'} for those inputs."
    )


def _yearly(sums: Array, draws: int) -> dict[str, Array]:
    totals = dict(zip(YEAR_SUMS, np.moveaxis(sums, -1, 0), strict=True))
    totals["p_yellow"] = totals["p_overfished"] - totals["p_red"]
    totals["p_orange"] = totals["p_overfishing"] - totals["p_red"]
    totals["p_green"] = draws - totals["p_overfished"] - totals["p_orange"]
    return {name: values / draws for name, values in totals.items()}


def _metrics(moments: Array, below_limit: Array, world: World) -> dict[str, Array]:
    """Means over draws and their standard errors, which are NaN for a single draw."""
    draws = world.run.draws
    per_draw = 1 / (draws - 1) if draws > 1 else np.nan
    mean = np.moveaxis(moments[..., 0] / draws, -1, 0)
    error = np.sqrt(np.maximum(np.moveaxis(moments[..., 1] / draws, -1, 0) - mean**2, 0) * per_draw)
    metrics = {}
    for i, name in enumerate(DRAW_METRICS):
        metrics[name], metrics[f"{name}_se"] = mean[i], error[i]
    metrics |= worst_year(below_limit, list(world.run.periods.values()), draws)
    # Summed in another order than the yearly risks, the mean could pass their maximum by a rounding error.
    metrics["risk1"] = np.minimum(metrics["risk1"], metrics["risk3"])
    for i, name in zip(range(len(DRAW_METRICS), METRIC_ROWS, 2), BIASES, strict=True):
        true = np.where(mean[i + 1] > 0, mean[i + 1], np.nan)
        metrics[name], metrics[f"{name}_se"] = mean[i] / true, error[i] / true
    return metrics
