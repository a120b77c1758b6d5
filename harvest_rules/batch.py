"""Rules packed into arrays, as the kernel reads them and as they travel to workers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from itertools import groupby
from typing import Any, Self, get_args

import numpy as np
from numpy.typing import NDArray

from harvest_rules.rule import Constraints, Returns, Rule
from harvest_rules.view import KNOWN
from mse_base.blocks import Array

RETURNS_CATCH, RETURNS_F, RETURNS_RATE = range(len(get_args(Returns)))

LIMITS = np.dtype(
    [
        (name, np.int64)
        for name in (
            *("returns", "cuts_catch", "interval", "management_lag", "fixed_years"),
            *("constrained", "remembers", "suspend_of"),
        )
    ]
    + [(name, np.float64) for name in ("most", "least", "suspend_below", "floor", "ceiling", "initial_advice")],
    align=True,
)


@dataclass(frozen=True)
class RuleBatch:
    labels: list[str]
    functions: list[Any]
    parameters: Array
    """[rule, 2 x parameter]: each value, then the row of `known` that it multiplies."""
    limits: NDArray[Any]
    fixed_catches: Array
    points: tuple[str, ...]
    """The names of the rows of `known`."""

    @classmethod
    def of(cls, labels: Sequence[str], rules: Sequence[Rule], defaults: Constraints, f_is_rate: bool = False) -> Self:
        """A constraint that a rule does not set comes from `defaults`."""
        shares = [(rule.where_f_is_rate() if f_is_rate else rule).parameters() for rule in rules]
        rows = {name: i for i, name in enumerate(dict.fromkeys([*KNOWN, *(x.of for own in shares for x in own)]))}
        rules = [rule.under(defaults) for rule in rules]
        return cls(
            list(labels),
            [rule.function() for rule in rules],
            _padded([[number for x in own for number in (x.value, rows[x.of])] for own in shares]),
            np.array([_limits(rule) for rule in rules], LIMITS),
            _padded([rule.fixed_catches for rule in rules]),
            tuple(rows),
        )

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, part: slice) -> Self:
        by_rule = {field.name: getattr(self, field.name)[part] for field in fields(self)[:-1]}
        return type(self)(**by_rule, points=self.points)

    def runs(self) -> Iterator[tuple[Any, slice]]:
        """Each stretch of rules that share a function."""
        start = 0
        for function, same in groupby(self.functions):
            stop = start + sum(1 for _ in same)
            yield function, slice(start, stop)
            start = stop


def _padded(rows: Sequence[Sequence[float]]) -> Array:
    table = np.zeros((len(rows), max(1, *map(len, rows))))
    for padded, row in zip(table, rows, strict=True):
        padded[: len(row)] = row
    return table


def _limits(rule: Rule) -> tuple[float, ...]:
    most = np.inf if rule.max_increase is None else 1 + rule.max_increase
    least = 0 if rule.max_decrease is None else 1 - rule.max_decrease
    ceiling = np.inf if rule.ceiling is None else rule.ceiling
    constrained = (most, least, rule.floor, ceiling) != (np.inf, 0, 0, np.inf)
    timing = (rule.interval, rule.management_lag, len(rule.fixed_catches))
    suspension = rule.suspension()
    bounds = (KNOWN.index(suspension.of), most, least, suspension.value, rule.floor, ceiling)
    initial = np.nan if rule.initial_advice is None else rule.initial_advice
    returns = (get_args(Returns).index(rule.returns), rule.cuts_catch)
    return (*returns, *timing, constrained, rule.uses_history, *bounds, initial)
