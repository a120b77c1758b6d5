"""From the kernel's sums to metrics and their Monte Carlo errors, for one case and some rules."""

from functools import cached_property

import numpy as np

from mse.loop.buffers import Outputs
from mse.loop.reduce import BIAS_ROWS
from mse.results.errors import clustered_error, median_with_error, standard_error
from mse.results.pooling import worst_population, worst_year
from mse.scenario.case import World
from mse.scenario.metrics import BIASES, PARTS, YEAR_SUMS, draw_metrics
from mse_base.blocks import LANES, Array, aligned

_MOST_BYTES = 250e6
_MASKS_IN_ROW = 64


def by_rule(blocks: Array, rules: int) -> Array:
    """[rule x block, row, lane] as [rule, row, draw]."""
    each, rows = len(blocks) // rules, blocks.shape[1]
    return blocks.reshape(rules, each, rows, LANES).swapaxes(1, 2).reshape(rules, rows, each * LANES)


class Totals:
    """Sums are enough, but for the median errors of an assessment, and where futures share posterior draws."""

    def __init__(self, world: World, rules: int) -> None:
        self.run, self.rules, self.size = world.run, rules, len(world.model.every)
        self.periods, self.reused = len(self.run.periods), self.run.draws > self.size
        self.bias_rows = self.periods * BIAS_ROWS * (world.management.assessment != "none")
        self.below_rows = -(-self.run.years // _MASKS_IN_ROW) * self.reused
        self.sums = np.zeros((rules, self.run.years, len(YEAR_SUMS)))
        self.tallies, self.has_run = world.model.tallies, world.model.has_run(self.run.years)
        self.names = list(draw_metrics(world.groups))
        self.metric_rows = self.periods * len(self.names)
        self.moments = np.zeros((rules, rows := self.metric_rows + self.periods * world.part_rows, 2))
        self.clusters = np.zeros((rules, rows * self.reused, self.size + LANES))
        self.biases: list[Array] = []
        self.below: list[np.ndarray] = []

    @classmethod
    def most_rules(cls, world: World) -> int:
        """That can be run at once."""
        one = cls(world, 1)
        nbytes = one.clusters.nbytes + 16 * (one.bias_rows + one.below_rows) * world.run.draws
        return max(int(_MOST_BYTES / (nbytes + 1)), 1)

    def outputs(self, blocks: int, kept: list[int], draw_rows: int) -> Outputs:
        rows = (len(kept) * self.run.years, draw_rows, self.bias_rows, self.below_rows)
        each_draw = (aligned(self.rules * blocks, size, LANES) for size in rows)
        return Outputs(self.sums, self.moments, self.clusters, np.array(kept, np.int64), *each_draw)

    def keep(self, out: Outputs) -> None:
        self.biases.append(by_rule(out.biases, self.rules))
        if self.reused:
            self.below.append(out.below.view(np.uint32).reshape(self.rules, -1, self.below_rows * _MASKS_IN_ROW))

    def yearly(self) -> dict[str, Array]:
        totals = dict(zip(YEAR_SUMS, np.moveaxis(self.sums, -1, 0), strict=True))
        totals["mean_ssb"] = totals["mean_ssb"] * self.has_run
        totals["p_yellow"] = totals["p_overfished"] - totals["p_red"]
        totals["p_orange"] = totals["p_overfishing"] - totals["p_red"]
        totals["p_green"] = self.run.draws - totals["p_overfished"] - totals["p_orange"]
        return {name: values / self.run.draws for name, values in totals.items()}

    @cached_property
    def _means(self) -> tuple[Array, Array]:
        """And their errors, as [rule, row]. Errors are NaN for a single draw."""
        draws, mean = self.run.draws, self.moments[..., 0] / self.run.draws
        if self.reused and self.size > 1:
            for wrapped in range(self.size + LANES - 1, self.size - 1, -1):
                self.clusters[..., wrapped - self.size] += self.clusters[..., wrapped]
            error = clustered_error(self.clusters[..., : self.size], mean, draws)
        else:
            error = np.sqrt(np.maximum(self.moments[..., 1] / draws - mean**2, 0) / (draws - 1 or np.nan))
        return mean, error

    def by_part(self, rows: Array) -> dict[str, Array]:
        """[rule, row, ...] as [rule, period, label, ...] for each series."""
        names = PARTS[self.tallies.dim]
        split = rows.reshape(self.rules, self.periods, len(names), -1, *rows.shape[2:])
        return {name: split[:, :, i] for i, name in enumerate(names)}

    def parts(self) -> dict[str, Array]:
        """By fleet or population, as [rule, period, label]."""
        if not self.tallies.rows:
            return {}
        means, errors = (self.by_part(x[:, self.metric_rows :]) for x in self._means)
        return means | {f"{name}_se": x for name, x in errors.items()}

    def metrics(self) -> dict[str, Array]:
        """As [rule, period]."""
        metrics, (mean, error) = {}, (x[:, : self.metric_rows] for x in self._means)
        for i, name in enumerate(self.names):
            metrics[name], metrics[f"{name}_se"] = mean[:, i :: len(self.names)], error[:, i :: len(self.names)]
        metrics |= self._worst_year() | (worst_population(self.parts()) if self.tallies.dim == "population" else {})
        # Summed in another order than the yearly risks, the mean could pass their maximum by a rounding error.
        metrics["risk1"] = np.minimum(metrics["risk1"], metrics["risk3"])
        errors = np.concatenate(self.biases, axis=-1)[..., : self.run.draws]
        for i, name in enumerate(BIASES if self.bias_rows else ()):
            metrics[name], metrics[f"{name}_se"] = median_with_error(errors[:, i::BIAS_ROWS], self.size)
        return metrics

    def _worst_year(self) -> dict[str, Array]:
        below, periods = self.yearly()["p_below_limit"], list(self.run.periods.values())
        risks = worst_year(below, periods, self.run.draws)
        if self.reused:
            masks = np.concatenate(self.below, axis=1)
            for i, (first, last) in enumerate(periods):
                worst = masks[np.arange(self.rules), :, first - 1 + below[:, first - 1 : last].argmax(axis=1)]
                flags = np.unpackbits(worst.astype("<u4").view(np.uint8), axis=1, bitorder="little")
                risks["risk3_se"][:, i] = standard_error(flags[:, : self.run.draws], self.size)
        return risks
