"""Sweeps over two of a rule's settings, laid out for heat maps."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from mse.reporting.study import Study, spread
from mse.scenario.grid import text
from mse_base.blocks import Indices

_NOT_SETTINGS = ("rule", "rule_name", "rule_type")


class Grid(NamedTuple):
    name: str
    x: str
    y: str
    columns: list[str]
    rows: list[str]
    rules: Indices
    """[row, column]: positions along `rule`."""
    held: str
    """The values of any further swept settings."""

    def thinned(self, most: int) -> "Grid":
        rows, columns = (spread(np.arange(size), most) for size in self.rules.shape)
        return self._replace(
            rows=[self.rows[i] for i in rows],
            columns=[self.columns[i] for i in columns],
            rules=self.rules[np.ix_(rows, columns)],
        )


def grids(study: Study) -> list[Grid]:
    """For each rule with several sweeps, its two longest. Others are held where the first view's choice has them."""
    coords = {str(name): x.to_numpy() for name, x in study.metrics.coords.items() if x.dims == ("rule",)}
    settings = pd.DataFrame({name: x for name, x in coords.items() if name not in _NOT_SETTINGS})
    if settings.shape[1] < 2:
        return []
    found, view = [], study.leads[0]
    for name, own in settings.groupby(coords["rule_name"], sort=False):
        sizes = own.nunique().sort_values(ascending=False, kind="stable")
        if len(swept := list(sizes.index[sizes > 1])) < 2:
            continue
        x, y, *rest = swept
        merit = (study.scores("mean_yield")[view.place, own.index, 0], study.passes[view.place, own.index])
        held = own.iloc[np.lexsort(merit)[-1]][rest]
        plane = own[(own[rest] == held).all(axis=1)]
        table = plane.assign(_position=plane.index).pivot(index=y, columns=x, values="_position")
        columns, rows = ([text(value) for value in axis.tolist()] for axis in (table.columns, table.index))
        fixed = ", ".join(f"{key} = {text(value)}" for key, value in held.items())
        found.append(Grid(str(name), x, y, columns, rows, table.to_numpy(), fixed))
    return found
