"""What a report shows of a run: some views of the stock, some rules, and their numbers. The rest stays unread."""

import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mse.analysis.choosing import decision_table, on_frontier
from mse.reporting.vocabulary import KINDS, SALMON, for_kind, rule_name
from mse.results.pooling import LOADED_BYTES, own_years, pooled, pooled_yearly, pools, run_settings
from mse.scenario.grid import text
from mse.scenario.metrics import METRICS, WORST_OF
from mse_base.blocks import Array, Indices
from mse_base.errors import InputError

ALL_RULES_UP_TO = 20
QUADRANTS = ("p_green", "p_yellow", "p_orange", "p_red")
_YEARLY = (*QUADRANTS, "p_overfishing", "p_overfished")
_SMALL_BYTES, _MOST_STOCKS = 50e6, 6
_LEADING = (
    *("share_below_sgen", "worst_population_risk", "share_lost", "p_above_sgen", "p_above_upper"),
    *("p_below_goal", "p_within_goal", "p_above_goal", "p_subsistence_met"),
)
_LONG_SETTING = re.compile(r"(?<==)-?\d+\.\d{7,}(?=[,)])")


@dataclass(frozen=True)
class View:
    """One scenario, or the weighted reference set of a pool that has several."""

    place: int
    label: str
    scenario: int
    """Its position along `scenario`; for a weighted set, that of its first model."""
    weighted: bool
    pool: str
    stock: str
    set: str
    weight: float
    units: str
    first_year: int
    caveats: str
    f_means: str
    """Empty for results of format 1."""
    family: str
    """Likewise."""
    one_stock: bool
    """Whether the run has no other stock to tell this one from."""

    @property
    def decides(self) -> bool:
        """Whether it is all of a reference set, over which objectives are judged."""
        return self.weighted or self.weight == 1

    @property
    def role(self) -> str:
        if self.weighted:
            return "weighted reference set"
        return f"{self.set} model" + (f", weight {self.weight:.0%}" if 0 < self.weight < 1 else "")

    @property
    def title(self) -> str:
        return f"{self.name}: {self.role}"

    @property
    def name(self) -> str:
        return self.label if self.weighted or self.one_stock else f"{self.stock}, {self.label}"


def spread(items: Any, most: int) -> Any:
    """At most that many of an array's items, evenly spaced, with the first and the last."""
    return items if len(items) <= most else items[np.linspace(0, len(items) - 1, most).round().astype(int)]


def scattered(items: Any, most: int) -> Any:
    """As `spread`, but at uneven steps, which cannot fall in with the rows of a grid."""
    return items if len(items) <= most else items[np.sort(np.random.default_rng(0).choice(len(items), most, False))]


def _rounded(label: str, digits: int) -> str:
    return _LONG_SETTING.sub(lambda found: text(float(f"{float(found[0]):.{digits}g}")), label)


class Study:
    """Arrays are [view, rule, period] unless said otherwise, and rules are known by their position in the run."""

    def __init__(self, results: xr.DataTree, scenarios: Sequence[int] | None = None, plain: bool = True) -> None:
        """Unless `plain`, rules keep the labels that they have in the cubes."""
        self.results, self.run, self.plain = results, run_settings(results), plain
        self.metrics = results["metrics"].to_dataset()
        self.measures = {name: variable for name, variable in METRICS.items() if name in self.metrics}
        self.rules: list[str] = self.metrics.rule.values.tolist()
        self.periods = list(self.run.periods)
        self.objectives, (self.risk, self.risk_period) = self.run.performance.objectives, self.run.performance.main_risk
        self.pools = pools(results)
        fans = results["shortlist/fans"]
        self.short = self.metrics.indexes["rule"].get_indexer(fans["rule"].values)
        if scenarios is None:
            scenarios = self.metrics.indexes["scenario"].get_indexer(fans["scenario"].values).tolist()
        self.views = self._views(scenarios)
        kinds = {KINDS.get(view.family, "") for view in self.views}
        self.kind = kinds.pop() if len(kinds) == 1 else ""
        self.pressure = "u_umsy" if self.kind == SALMON else "f_fmsy"
        labels = self.metrics.pool.to_numpy()
        judged = np.isin(labels, [view.pool for view in self.views if view.decides])
        self.scenarios = np.union1d(scenarios, np.flatnonzero(judged))
        """Those in view, and the others of their pools."""

    def _views(self, scenarios: Iterable[int]) -> list[View]:
        names = ("pool", "stock", "set", "weight", "units", "first_year", "caveats")
        columns = {name: self.metrics[name].values.tolist() for name in ("scenario", *names)}
        views: list[View] = []
        for i in scenarios:
            own = {name: columns[name][i] for name in names}
            own |= {x: self.metrics[x].values[i] if x in self.metrics.coords else "" for x in ("f_means", "family")}
            own["one_stock"] = len(set(columns["stock"])) == 1
            members = self.pools.get(own["pool"], np.arange(0))
            if len(members) > 1 and all(view.pool != own["pool"] for view in views):
                tags = dict.fromkeys(tag for k in members for tag in columns["caveats"][k].split("; ") if tag)
                whole: dict[str, Any] = own | {"set": "reference", "weight": 1.0, "caveats": "; ".join(tags)}
                views.append(View(len(views), own["pool"], int(members[0]), True, **whole))
            views.append(View(len(views), columns["scenario"][i], i, False, **own))
        return views

    @cached_property
    def leads(self) -> list[View]:
        """The views that get an answer: each reference set, and each model of a pool that has none."""
        return [view for view in self.views if view.decides or view.pool not in self.pools]

    @property
    def leads_first(self) -> list[View]:
        return [*self.leads, *(view for view in self.views if view not in self.leads)]

    @property
    def first_of_each_stock(self) -> list[View]:
        """Those that get plots."""
        firsts: dict[str, View] = {}
        for view in self.leads:
            firsts.setdefault(view.stock, view)
        return list(firsts.values())[:_MOST_STOCKS]

    def say(self, text: str) -> str:
        """Our own words, as this kind of stock has them."""
        return for_kind(self.kind, text)

    @cached_property
    def leading(self) -> list[str]:
        """The metrics that come first for this stock, where it has them."""
        return [name for name in _LEADING if name in self.measures]

    def attr(self, name: str) -> Any:
        return json.loads(self.results.attrs[name])

    def part(self, scenarios: Indices, rules: Any, metrics: Iterable[str], yearly: Iterable[str] = ()) -> xr.DataTree:
        """A cut of the results that the pooling functions accept. Large nodes stay on disk."""
        cut = {"scenario": scenarios, "rule": rules}
        years = self.results["yearly"].to_dataset()[["p_below_limit", *yearly]].isel(cut)
        names = list(dict.fromkeys([*metrics, "risk3", "risk3_se"]))
        own = self.metrics[names].isel(cut)
        nodes = {
            "/": xr.Dataset(attrs=self.results.attrs),
            "metrics": own.compute() if own.nbytes < LOADED_BYTES else own,
            "yearly": years.compute() if years.nbytes < _SMALL_BYTES else years,
        }
        if "populations" in self.results and WORST_OF.keys() & set(names):
            nodes["populations"] = self.results["populations"].to_dataset().isel(cut)
        return xr.DataTree.from_dict(nodes)

    def by_view(self, part: xr.DataTree) -> dict[str, Array]:
        each, whole = part["metrics"].to_dataset(), pooled(part)
        weighted = np.array([view.weighted for view in self.views])
        pools = whole.indexes["pool"].get_indexer([view.pool for view in self.views if view.weighted])
        scenarios = each.indexes["scenario"].get_indexer([view.label for view in self.views if not view.weighted])
        found = {str(name): np.empty((len(self.views), *values.shape[1:])) for name, values in each.items()}
        for name, values in found.items():
            values[weighted], values[~weighted] = whole.variables[name][pools], each.variables[name][scenarios]
        return found

    @cached_property
    def swept(self) -> xr.DataTree:
        """Every rule, in the few metrics that choosing needs."""
        return self.part(self.scenarios, slice(None), ["mean_yield", self.risk, *(x.metric for x in self.objectives)])

    @cached_property
    def _scores(self) -> dict[str, Array]:
        return self.by_view(self.swept)

    def scores(self, metric: str) -> Array:
        """One metric, for every rule."""
        if metric not in self._scores:
            self._scores.update(self.by_view(self.part(self.scenarios, slice(None), [metric])))
        return self._scores[metric]

    @cached_property
    def margins(self) -> Array:
        """[view, rule, objective]: how far each is on the right side of its bound."""
        return self._by_objective("margin").astype(float)

    @cached_property
    def verdicts(self) -> Any:
        """[view, rule, objective]"""
        return self._by_objective("met").astype(bool)

    def _by_objective(self, method: str) -> Any:
        each = [getattr(x, method)(self.scores(x.metric)[..., self.periods.index(x.period)]) for x in self.objectives]
        return np.stack(each, axis=-1) if each else np.empty((len(self.views), len(self.rules), 0))

    @cached_property
    def passes(self) -> Any:
        """[view, rule]: whether all the objectives are met."""
        return self.verdicts.all(axis=-1)

    @cached_property
    def _regrets(self) -> pd.Series:
        return decision_table(self.swept).regret

    def regret(self, view: View) -> Array | None:
        """[rule], for a view that decides."""
        return self._regrets.xs(view.pool).to_numpy() if view.decides else None

    def period_of(self, metric: str, period: int) -> int:
        """In a trade-off over the whole projection, the main risk keeps its objective's years."""
        return self.periods.index(self.risk_period) if (metric, period) == (self.risk, 0) else period

    def traded(self, view: View, metric: str, period: int = 0) -> Array:
        """[rule]: one axis of a trade-off."""
        return self.scores(metric)[view.place, :, self.period_of(metric, period)]

    def frontier(self, view: View, period: int = 0, gain: str = "mean_yield", risk: str | None = None) -> Indices:
        """The rules that none beats on both counts, from the safest on."""
        gains, safety = (METRICS[x].good * self.traded(view, x, period) for x in (gain, risk or self.risk))
        # Only a rule that matches the best gain so far can be on it. Finding those first is much the quicker.
        order = np.argsort(-safety, kind="stable")
        rules = order[gains[order] >= np.maximum.accumulate(gains[order])]
        return rules[on_frontier(gains[rules], safety[rules])]

    def leader(self, view: View, among: Indices | None = None) -> int:
        """The most yield within the objectives; else the least shortfall from them; without any, the least risk."""
        rules = np.arange(len(self.rules)) if among is None else among
        if not self.objectives:
            # Where the start sets the worst year, the safest rules tie in it.
            shortfall = self.scores("risk3")[view.place, rules, 0] + 1e-6 * self.scores("risk1")[view.place, rules, 0]
        else:
            # Probabilities share a scale; other shortfalls are taken relative to their bound.
            scales = [1 if METRICS[x.metric].units == "probability" else abs(x.bound) or 1 for x in self.objectives]
            misses = np.where(self.verdicts[view.place, rules], 0, -self.margins[view.place, rules])
            shortfall = (misses / scales).sum(axis=-1)
        return int(rules[np.lexsort((-self.scores("mean_yield")[view.place, rules, 0], shortfall))[0]])

    def richest(self, view: View) -> int:
        return int(self.scores("mean_yield")[view.place, :, 0].argmax())

    @cached_property
    def listed(self) -> Indices:
        """The rules in tables: all of a few; else the short list and those that the answers name."""
        if len(self.rules) <= ALL_RULES_UP_TO:
            return np.arange(len(self.rules))
        return np.union1d(self.short, [*map(self.leader, self.leads), self.richest(self.leads[0])])

    @cached_property
    def _digits(self) -> int:
        labels = [self.rules[rule] for rule in self.listed]
        return next((n for n in range(4, 12) if len({_rounded(x, n) for x in labels}) == len(labels)), 12)

    def name(self, rule: int) -> str:
        """A rule's label for reading: an even sweep's long decimals are cut, as far as listed rules stay distinct."""
        label = _rounded(self.rules[rule], self._digits)
        return rule_name(label, *(names[rule] for names in self._rule_names)) if self.plain else label

    @cached_property
    def _rule_names(self) -> list[np.ndarray]:
        return [self.metrics[name].to_numpy() for name in ("rule_name", "rule_type")]

    def row(self, rule: int) -> int:
        """A listed rule's place among them."""
        return int(np.searchsorted(self.listed, rule))

    @cached_property
    def listed_part(self) -> xr.DataTree:
        return self.part(self.scenarios, self.listed, map(str, self.metrics))

    @cached_property
    def detail(self) -> dict[str, Array]:
        """Every metric and its error, for the listed rules."""
        return self.by_view(self.listed_part)

    @cached_property
    def yearly(self) -> list[xr.Dataset]:
        """For each view, the Kobe probabilities by (listed rule, year)."""
        return self._kobe_years(self.listed)

    def kobe_of(self, view: View, rules: Sequence[int]) -> xr.Dataset:
        if np.isin(rules, self.listed).all():
            return self.yearly[view.place].isel(rule=[self.row(rule) for rule in rules])
        return self._kobe_years(np.array(rules))[view.place]

    def _kobe_years(self, rules: Indices) -> list[xr.Dataset]:
        part = self.part(self.scenarios, rules, (), _YEARLY)
        part["yearly"] = part["yearly"].to_dataset()[list(_YEARLY)]
        return [
            pooled_yearly(part, view.pool)
            if view.weighted
            else own_years(
                part["yearly"], int(np.searchsorted(self.scenarios, view.scenario)), self.run.years
            ).compute()
            for view in self.views
        ]

    def models(self, view: View) -> list[View]:
        """Those that it is made of."""
        return (
            [x for x in self.views if x.pool == view.pool and x.weight and not x.weighted] if view.weighted else [view]
        )

    def heaviest(self, view: View) -> View:
        return max(self.models(view), key=lambda x: x.weight)

    def stored(self, name: str, view: View) -> xr.Dataset | None:
        """A view's share of a `shortlist` node, if it has one. `fans` and `history` come in its own years."""
        by_pool = name in ("paired", "shapes")
        name = f"pooled_{name}" if view.weighted and not by_pool else name
        dim, label = ("pool", view.pool) if by_pool or view.weighted else ("scenario", view.label)
        if name not in self.results["shortlist"]:
            return None
        node = self.results["shortlist"][name].to_dataset()
        if label not in node.indexes[dim]:
            return None
        own = node.sel({dim: label})
        return own.dropna("year", subset=["ssb"]) if "ssb" in own else own

    def course(self, name: str, view: View) -> xr.Dataset:
        """As `stored`, for a chart that cannot do without."""
        if (own := self.stored(name, view)) is None:
            raise InputError(
                f"{view.label}: the results hold no {name} for it. They are kept for the first "
                f"{self.results['shortlist/fans'].sizes['scenario']} scenarios, and shapes only for a reference set. "
                "Run a scenario with this one first."
            )
        return own

    def levels(self, view: View, series: str) -> dict[str, float]:
        """The reference lines of a fan chart. Each draw has its own, so those in the stock's units are medians."""
        level, of = self.run.performance.limit_point
        if series in ("f_fmsy", "u_umsy"):
            return {"Fmsy" if series == "f_fmsy" else "Umsy": 1.0}
        if series == "yield":
            return {"Median MSY": self.median(view, "msy")}
        ssbmsy, limit = self.median(view, "ssbmsy"), level * (1 if of == "one" else self.median(view, of))
        if series == "ssb":
            return {self.say("Median SSBmsy"): ssbmsy, "Limit" if of == "one" else "Median limit": limit}
        if of == "ssbmsy":
            return {self.say("SSBmsy"): 1.0, "Limit": level}
        return {self.say("SSBmsy"): 1.0} | ({self.say("Limit, at median SSBmsy"): limit / ssbmsy} if ssbmsy else {})

    def median(self, view: View, point: str) -> float:
        members = self.pools[view.pool] if view.weighted else [view.scenario]
        points = self.results["reference_points"].dataset[point][members].to_numpy()
        weights = np.repeat(self.metrics.weight.values[members] if view.weighted else 1.0, points.shape[1])
        return float(np.quantile(points.ravel(), 0.5, weights=weights, method="inverted_cdf"))

    def years(self, view: View, period: str) -> tuple[int, int]:
        first, last = self.run.periods[period]
        return view.first_year + first - 1, view.first_year + last - 1
