"""One case and a batch of rules, over all draws: run the kernel and turn its sums into results."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from harvest_rules import view
from harvest_rules.assessments.registry import compile_assessment, memory_rows
from harvest_rules.batch import RETURNS_RATE, RuleBatch
from harvest_rules.own.arrays import ask_numpy_rule, is_numpy_rule
from harvest_rules.own.source import Source, failure
from harvest_rules.registry import compile_function
from mse.loop.buffers import ESTIMATE, RECORDED, UTILITY, Inputs, Outputs, Work
from mse.loop.inputs import holds_surveys, make_inputs
from mse.loop.kernel import NONE, project
from mse.loop.timing import decision_years
from mse.loop.totals import Totals, by_rule
from mse.scenario.case import World
from mse_base.blocks import LANES, Array, aligned, padded
from mse_base.errors import InputError
from operating_models.dynamics.equilibrium import over, over_fmsy

_CHUNK_DRAW_YEARS = 250_000
"""Noise is made for about this many draw-years at a time, so memory does not grow with the number of draws."""
_USUAL_ROWS = 16
_RATIOS: dict[str, tuple[str, str, Callable[[Array, Array], Array]]] = {
    "f_fmsy": ("f", "fmsy", over_fmsy),
    "ssb_ssbmsy": ("ssb", "ssbmsy", over),
    "u_umsy": ("f", "fmsy", lambda f, fmsy: over_fmsy(-np.expm1(-f), -np.expm1(-fmsy))),
    "below_limit": ("ssb", "limit", lambda ssb, limit: (ssb < limit).astype(float)),
    "fmsy_error": ("estimated_fmsy", "fmsy", over),
    "ssbmsy_error": ("estimated_ssbmsy", "ssbmsy", over),
}
"""Trajectories that are a recorded series against a true reference point."""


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
    parts: dict[str, Array] = field(default_factory=dict)
    """[rule, period, label], by fleet or population."""
    parts_by_draw: dict[str, Array] = field(default_factory=dict)
    """[rule, period, label, draw]"""


def chunks(world: World) -> Iterator[range]:
    each = max(world.run.years, 30) * LANES * max(world.model.noise_rows // _USUAL_ROWS, 1)
    blocks, step = padded(world.run.draws) // LANES, max(_CHUNK_DRAW_YEARS // each, 1)
    return (range(start, min(start + step, blocks)) for start in range(0, blocks, step))


def compiled_steps(world: World, function: Any) -> tuple[Any, ...]:
    return (*world.model.steps(), compile_assessment(world.management.assessment), compile_function(function))


def run_rules(
    world: World,
    rules: RuleBatch,
    series: Sequence[str] = (),
    by_draw: bool | Literal["parts"] = False,
    prepared: Sequence[tuple[Inputs, dict[str, Array]]] | None = None,
    last_years: int | None = None,
) -> Projected:
    """`series` are the trajectories to keep, whole or for the `last_years`.

    `prepared` holds each chunk's inputs, where they are used again.
    """
    size = Totals.most_rules(world)
    first = world.run.years - (last_years or world.run.years)
    parts = [
        _run_group(world, rules[i : i + size], series, by_draw, prepared, first) for i in range(0, len(rules), size)
    ]
    if len(parts) == 1:
        return parts[0]
    joined = {
        node: {name: np.concatenate([getattr(part, node)[name] for part in parts]) for name in getattr(parts[0], node)}
        for node in ("yearly", "metrics", "trajectories", "by_draw", "parts", "parts_by_draw")
    }
    return Projected(**joined, reference_points=parts[0].reference_points)


def _run_group(
    world: World, rules: RuleBatch, series: Sequence[str], by_draw: bool | str, prepared: Any, first: int
) -> Projected:
    draws, years = world.run.draws, world.run.years
    kept = [name for name in RECORDED if name in (_RATIOS.get(x, (x,))[0] for x in series)]
    detail, totals = bool(set(kept) & set(RECORDED[ESTIMATE:UTILITY])), Totals(world, len(rules))
    trajectories = {name: np.empty((len(rules), draws, years - first)) for name in series}
    each_draw = np.empty(
        (len(rules), totals.moments.shape[1] if by_draw == "parts" else totals.metric_rows * bool(by_draw), draws)
    )
    points: list[dict[str, Array]] = []
    looks_back = bool(rules.limits["remembers"].any())

    for i, blocks in enumerate(chunks(world)):
        inputs, truth = prepared[i] if prepared else make_inputs(world, blocks, rules.points, detail, looks_back)
        own = slice(blocks.start * LANES, min(blocks.stop * LANES, draws))
        size = own.stop - own.start
        out = totals.outputs(len(blocks), [RECORDED.index(name) for name in kept], each_draw.shape[1])
        _run_chunk(world, rules, inputs, out, own.start)
        totals.keep(out)

        record = out.series.reshape(len(rules), len(blocks), len(kept), years, LANES)
        for name in series:
            source, point, ratio = _RATIOS.get(name, (name, "", over))
            values = record[:, :, kept.index(source), first:].swapaxes(2, 3).reshape(len(rules), -1, years - first)
            if point:
                values = ratio(values, truth[point][first - years :].T)
            trajectories[name][:, own] = values[:, :size]
        each_draw[..., own] = by_rule(out.by_draw, len(rules))[..., :size]
        points.append({name: values[-1, :size].copy() for name, values in truth.items()})

    reference = {name: np.concatenate([chunk[name] for chunk in points]) for name in points[0]}
    of_metrics, of_parts = np.split(each_draw, [totals.metric_rows], axis=1)
    per_draw = {name: of_metrics[:, i :: len(totals.names)] for i, name in enumerate(totals.names) if by_draw}
    parts = totals.parts(), totals.by_part(of_parts) if of_parts.size else {}
    return Projected(totals.yearly(), totals.metrics(), reference, trajectories, per_draw, *parts)


def _run_chunk(world: World, rules: RuleBatch, inputs: Inputs, out: Outputs, first_draw: int) -> None:
    years, blocks, now = world.run.years, len(inputs.start), int(inputs.setup["past_years"][0])
    rows = (
        inputs.start.shape[1],
        (inputs.start.shape[1] + (world.management.data_lag + 1) * world.model.fish_rows.stop) * holds_surveys(world),
        inputs.seen.shape[1] + years * view.SERIES,
        len(rules.points),
        memory_rows(now + years),
        sums := int(inputs.setup["tallies"][0] + inputs.setup["populations"][0]),
        (len(RECORDED) + sums) * years + int(rules.limits["management_lag"].max()),
        out.moments.shape[1],
    )

    def call(function: Any, part: slice, work: Work, resume: int, pause: int) -> None:
        own, places = rules[part], slice(part.start * blocks, part.stop * blocks)
        own_out = Outputs._make([*(x[part] for x in out[:3]), out.kept, *(x[places] for x in out[4:])])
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
