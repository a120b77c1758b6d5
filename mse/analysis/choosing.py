"""From a sweep to a choice: objectives, the frontier, regret, and the worth of better knowledge."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from mse.results.pooling import pooled, pools, run_settings
from mse.scenario.metrics import METRICS, lacking
from mse.scenario.settings import Objective
from mse_base.blocks import Array
from mse_base.errors import InputError, suggest
from mse_base.schema import parse

_CONDITION = re.compile(r"\s*(\w+)\s*(?:@\s*([^<>=]+?))?\s*(?:(<=|>=|==|=|<|>)\s*(\S+))?\s*")


def read_metric(text: str, periods: Iterable[str]) -> tuple[str, str, str | None, str | None]:
    """`metric[@period] [sign number]` in its parts."""
    if not (found := _CONDITION.fullmatch(text)):
        raise InputError(f"'{text}' cannot be read. Write it like mean_yield, p_green@long=0.6 or risk3<=0.05.")
    metric, period = found[1], found[2] or "all"
    if metric not in METRICS:
        raise InputError(f"'{text}': unknown metric '{metric}'. {suggest(metric, METRICS)}")
    if period not in (periods := list(periods)):
        raise InputError(f"'{text}': the scenario has no period '{period}'. {suggest(period, periods)}")
    return metric, period, found[3], found[4]


def read_objective(text: str, periods: Iterable[str]) -> Objective:
    """With `=`, the bound is on the side that the metric is better."""
    metric, period, sign, number = read_metric(text, periods)
    if sign is None:
        raise InputError(f"'{text}' has no bound. Write it like {metric}<=0.05 or {metric}>=0.6.")
    if number and number.endswith("%"):
        raise InputError(f"'{text}': write the bound as a share, such as 0.05 for 5%.")
    at_least = sign[0] == ">" or (sign[0] == "=" and METRICS[metric].good > 0)
    return parse(Objective, {"metric": metric, "period": period, "min" if at_least else "max": number}, f"'{text}'")


def goodness(metrics: xr.Dataset, text: str) -> Array:
    """A metric such as `mean_yield@long`, signed so that more is better."""
    metric, period, *_ = read_metric(text, metrics.period.values)
    return METRICS[metric].good * _values(metrics, metric, period)


def _values(metrics: xr.Dataset, metric: str, period: str) -> Array:
    if metric not in metrics:
        raise InputError(f"{lacking(metric)}, which this run did not have.")
    return metrics[metric].sel(period=period).to_numpy()


def on_frontier(first: Array, second: Array) -> NDArray[np.bool_]:
    """Which points no other beats, being at least as high on both and higher on one."""
    points, back = np.unique(np.column_stack([-first, -second]), axis=0, return_inverse=True)
    best_so_far = np.minimum.accumulate(np.concatenate([[np.inf], points[:-1, 1]]))
    return (points[:, 1] < best_so_far)[back.ravel()]


def decision_table(
    results: xr.DataTree, objectives: Sequence[str] | None = None, gain: str = "mean_yield", risk: str | None = None
) -> pd.DataFrame:
    """One row for each pool and rule: its gain and risk, each objective's verdict, and three summaries.

    `meets_objectives`: all of them, over the weighted reference set. They are the scenario's, or texts such as
    `risk3<=0.05`. `on_frontier`: no other rule is better on both gain and risk. `regret`: the most gain that the rule
    gives up against the best rule, in any one of the pool's models, robustness models included.
    By default `risk` is the first that a scenario's objective caps, over that objective's period, or else `risk3`.
    """
    run, metrics, each = run_settings(results), pooled(results), results["metrics"].to_dataset()
    bounds = run.performance.objectives if objectives is None else [read_objective(x, run.periods) for x in objectives]
    main = risk or "@".join(run.performance.main_risk).removesuffix("@all")
    gains, safety, by_model = goodness(metrics, gain), goodness(metrics, main), goodness(each, gain)
    columns: dict[str, np.ndarray] = {}
    for text in (gain, risk or "risk3", main):
        metric, period, *_ = read_metric(text, run.periods)
        columns[text] = _values(metrics, metric, period)
    verdicts = {str(x): x.met(_values(metrics, x.metric, x.period)) for x in bounds}
    columns |= verdicts | {"meets_objectives": np.all([np.ones(gains.shape, bool), *verdicts.values()], axis=0)}
    columns["on_frontier"] = np.array([on_frontier(*own) for own in zip(gains, safety, strict=True)])
    lost, labels = by_model.max(axis=1, keepdims=True) - by_model, each.pool.to_numpy()
    columns["regret"] = np.array([lost[labels == pool].max(axis=0) for pool in metrics.pool.values])
    index = pd.MultiIndex.from_product([metrics.pool.values, metrics.rule.values], names=["pool", "rule"])
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)


def value_of_information(results: xr.DataTree, gain: str = "utility") -> pd.DataFrame:
    """For each pool, what knowing the true reference model would add to the expected gain of the best rule."""
    metrics = results["metrics"].to_dataset()
    values, sign = goodness(metrics, gain), METRICS[read_metric(gain, metrics.period.values)[0]].good
    rows = {}
    for pool, own in pools(results).items():
        weights = metrics.weight.to_numpy()[own]
        expected, informed = weights @ values[own], weights @ values[own].max(axis=1)
        best = int(np.argmax(expected))
        rows[pool] = (metrics.rule.values[best], sign * expected[best], sign * informed, informed - expected[best])
    return pd.DataFrame.from_dict(rows, "index", columns=["best_rule", "expected", "knowing", "value"]).rename_axis(
        "pool"
    )
