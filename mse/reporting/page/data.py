"""The numbers behind the page's controls. Budgets on each kind keep the page under 10 MB, however large the run."""

from typing import Any

import numpy as np

from mse.reporting import palette, wording
from mse.reporting.answer import close_calls
from mse.reporting.plots.axes import fan_top, kobe_limits, matrix_years, shape_top
from mse.reporting.plots.grids import Grid, grids
from mse.reporting.study import QUADRANTS, Study, View, scattered, spread
from mse.reporting.tables.frames import kobe_matrices
from mse.reporting.vocabulary import SALMON

MOST_PERIODS, MOST_GRIDS = 6, 3
_FAN_NUMBERS, _CLOUD_POINTS, _GRID_CELLS, _FRONTIER_POINTS = 400_000, 40_000, 50_000, 6_000
_FANS = ("ssb", "yield", "f_fmsy")
_MAIN = ("mean_yield", "risk3", "p_green", "p_overfishing", "p_overfished", "aav", "p_closed", "p_assessment_failed")
_SALMON = ("mean_ssb", "mean_harvest_rate", "aav", "p_closed")


def _short(values: Any, digits: int = 4) -> Any:
    """Nested lists of numbers with few digits, and None for what JSON cannot hold."""
    values = np.asarray(values, float)
    flat = [float(f"{x:.{digits}g}") if abs(x) < 1e300 else None for x in values.ravel().tolist()]
    plain = [int(x) if x is not None and x.is_integer() and abs(x) < 1e15 else x for x in flat]
    return np.array(plain, object).reshape(values.shape).tolist()


class PageData:
    def __init__(self, study: Study) -> None:
        self.study = study
        self.periods = study.periods[:MOST_PERIODS]
        self.grids = grids(study)
        charts = len(study.views) * len(self.periods)
        self.most_points = min(1500, _CLOUD_POINTS // charts)
        self.most_frontier = min(60, _FRONTIER_POINTS // charts)
        self.most_side = min(40, int(np.sqrt(_GRID_CELLS / charts / max(len(self.grids[:MOST_GRIDS]), 1))))
        self.most_years = _FAN_NUMBERS // (len(study.views) * len(study.listed) * (8 * len(_FANS) + len(QUADRANTS)))

    def notes(self) -> list[str]:
        study, notes = self.study, []
        if len(self.periods) < len(study.periods):
            notes.append(f"The page offers the first {MOST_PERIODS} of {len(study.periods)} periods.")
        if self.most_years < study.run.years:
            notes.append(f"The page's charts through time draw {self.most_years} of the {study.run.years} years.")
        if self.most_points < len(study.rules):
            notes.append(f"The page's trade-off chart draws {self.most_points:,} rules and a spread of the frontier.")
        if len(self.grids) > MOST_GRIDS or any(max(x.rules.shape) > self.most_side for x in self.grids):
            notes.append(f"The page's heat maps take at most {MOST_GRIDS} rules and {self.most_side} values a side.")
        return notes

    def everything(self) -> dict[str, Any]:
        study, colours = self.study, palette.RULE_COLOURS
        main = [x for x in (_SALMON if study.kind == SALMON else _MAIN) if x in study.measures]
        metrics = {
            name: {"heading": wording.heading(study, name), "definition": wording.definition(study, name)}
            | {"probability": wording.is_probability(name)}
            for name in study.measures
        }
        return {
            "rules": [
                {"label": study.name(x), "colour": colours[i % len(colours)]} for i, x in enumerate(study.listed)
            ],
            "ruleCount": len(study.rules),
            "periods": self.periods,
            "metrics": metrics,
            "main": list(dict.fromkeys([*study.leading, _MAIN[0], study.risk, *main])),
            "risk": study.risk,
            "objectives": [{"metric": x.metric, "period": x.period, "bound": x.bound} for x in study.objectives],
            "zones": {zone: {"colour": x, "name": palette.ZONE_NAMES[zone]} for zone, x in palette.ZONES.items()},
            "zonePlaces": palette.ZONE_PLACES,
            "shades": list(palette.SHADES.items()),
            "matrices": wording.matrices(study),
            "kobeLabels": wording.kobe_labels(study),
            "views": [self._view(view) for view in study.views],
        }

    def _view(self, view: View) -> dict[str, Any]:
        study, periods = self.study, range(len(self.periods))
        regret = study.regret(view)
        errors = wording.rounding_errors(study, view, "mean_yield", 0)
        return {
            **{name: getattr(view, name) for name in ("label", "role", "title", "pool", "units", "caveats", "decides")},
            "spans": [wording.span(study, view, period) for period in self.periods],
            "metricUnits": {name: wording.unit(name, view) for name in study.measures},
            "bounds": [
                {"text": wording.bound(x, view), "span": wording.span(study, view, x.period)} for x in study.objectives
            ],
            "cells": {name: [self._cells(view, name, k) for k in periods] for name in study.measures},
            "objectiveCells": [self._cells(view, x.metric, study.periods.index(x.period)) for x in study.objectives],
            "verdicts": study.verdicts[view.place, study.listed].astype(int).tolist(),
            "close": [list(map(int, close_calls(study, view, rule))) for rule in study.listed],
            "regret": None
            if regret is None
            else [
                [_short(x), wording.number("mean_yield", x, error), ""]
                for x, error in zip(regret[study.listed].tolist(), errors, strict=True)
            ],
            "tradeOffs": [self._trade_off(view, k) for k in periods],
            "grids": [self._grid(view, grid.thinned(self.most_side)) for grid in self.grids[:MOST_GRIDS]],
            **self._kobe(view),
            **self._courses(view),
            "shapes": self._shapes(view),
        }

    def _cells(self, view: View, metric: str, period: int) -> list[list[Any]]:
        """For each listed rule: the value, as it is shown, and its error as it is shown."""
        values, errors = (self.study.detail[name][view.place, :, period] for name in (metric, f"{metric}_se"))
        roundings, name = wording.rounding_errors(self.study, view, metric, period), self.study.periods[period]
        return [
            [short, wording.judged_number(self.study, metric, name, value, rounding), wording.noise(metric, error)]
            for short, value, error, rounding in zip(_short(values, 6), values.tolist(), errors, roundings, strict=True)
        ]

    def _trade_off(self, view: View, period: int) -> dict[str, Any]:
        study = self.study
        points = np.column_stack([study.traded(view, name, period) for name in (study.risk, "mean_yield")])
        whole = study.frontier(view, period)
        frontier, many = spread(whole, self.most_frontier), len(study.listed) < len(study.rules)
        # Unlisted rules are rounded by the largest error among the listed.
        risk, catch = (
            study.detail[f"{x}_se"][view.place, :, study.period_of(x, period)].max() for x in (study.risk, "mean_yield")
        )
        return {
            "points": _short(points[study.listed], 6),
            "riskPeriod": study.periods[risk_period := study.period_of(study.risk, period)],
            "riskSpan": wording.span(study, view, study.periods[risk_period]),
            "cloud": _short(scattered(points, self.most_points), 3) if many else [],
            "frontier": _short(points[frontier]),
            "onFrontier": np.isin(study.listed, whole).astype(int).tolist(),
            "frontierCount": len(whole),
            "frontierRules": [
                [study.name(i), wording.number("mean_yield", y, catch), wording.number(study.risk, x, risk)]
                + [int(study.passes[view.place, i])]
                for i, (x, y) in zip(frontier, points[frontier].tolist(), strict=True)
                if many
            ],
        }

    def _grid(self, view: View, grid: Grid) -> dict[str, Any]:
        study = self.study
        values = {
            name: [_short(study.scores(name)[view.place, grid.rules, k], 3) for k in range(len(self.periods))]
            for name in ("mean_yield", study.risk)
        }
        passes = study.passes[view.place, grid.rules].astype(int).tolist()
        return {key: x for key, x in grid._asdict().items() if key != "rules"} | {"values": values, "passes": passes}

    def _kobe(self, view: View) -> dict[str, Any]:
        yearly = self.study.yearly[view.place]
        years, columns = yearly.year.to_numpy(), matrix_years(self.study.run.years)
        drawn = spread(np.arange(len(years)), self.most_years)
        shares = np.stack([yearly[zone].to_numpy()[:, drawn] for zone in QUADRANTS], axis=1)
        return {
            "matrixYears": years[columns].tolist(),
            "matrices": {name: _short(np.round(100 * x[:, columns])) for name, x in kobe_matrices(yearly).items()},
            "years": years[drawn].tolist(),
            "shares": _short(shares.round(3)),
        }

    def _courses(self, view: View) -> dict[str, Any]:
        """Rules off the short list have no fans, and get None."""
        study = self.study
        history, fans = study.course("history", view), study.course("fans", view)
        places = fans.indexes["rule"].get_indexer([study.rules[rule] for rule in study.listed])
        past, drawn = (spread(np.arange(node.sizes["year"]), self.most_years) for node in (history, fans))

        def by_rule(values: np.ndarray) -> list[Any]:
            return [_short(values[i], 3) if i >= 0 else None for i in places]

        series = {}
        for name in (*_FANS[:-1], study.pressure):
            before, after = history[name].to_numpy(), fans[name].to_numpy()
            levels = study.levels(view, name)
            series[name] = {
                "label": wording.series_label(study, name, view),
                "history": _short(before[:, past], 3),
                "bands": by_rule(after[..., drawn]),
                "examples": by_rule(fans[f"{name}_example"].to_numpy()[..., drawn]),
                "tops": _short(
                    [fan_top(name, before, after[i], min(levels.values())) if i >= 0 else 0 for i in places]
                ),
                "levels": {key: _short(level) for key, level in levels.items()},
            }
        phases = []
        for period in self.periods:
            ends = fans.sel(year=(year := study.years(view, period)[1]))
            points = np.stack([ends.ssb_ssbmsy.to_numpy(), ends[study.pressure].to_numpy()], axis=1)
            phases.append({"year": year, "limits": kobe_limits(history, ends, study.pressure), "ends": by_rule(points)})
        track = np.column_stack([history[name].to_numpy()[2, past] for name in ("ssb_ssbmsy", study.pressure)])
        return {
            "pastYears": history.year.values[past].tolist(),
            "fans": series,
            "phases": phases,
            "track": _short(track, 3),
        }

    def _shapes(self, view: View) -> dict[str, Any] | None:
        """They are the same for all of a pool's views, so only the one that decides carries them."""
        if not view.decides or (shapes := self.study.stored("shapes", view)) is None:
            return None
        places = shapes.indexes["rule"].get_indexer([self.study.rules[rule] for rule in self.study.listed])
        rates = [_short(shapes.rate.to_numpy()[i], 3) if i >= 0 else None for i in places]
        return {"sizes": _short(shapes.stock_size), "rates": rates, "top": shape_top(shapes.rate.to_numpy())}
