"""What a lower and a higher prior do to the verdict."""

from itertools import compress, groupby
from typing import Any

import xarray as xr

from harvest_rules.sentences import listing
from mse.analysis.other_priors import MOST_TESTS
from mse.reporting.study import Study, View
from mse.reporting.wording import NOISE, amount, bound, cell, judged_number, phrase, quoted
from mse.scenario.settings import Objective


class PriorTest:
    """One moved prior. Only short-listed rules were tried."""

    def __init__(self, study: Study, node: xr.Dataset) -> None:
        self.study, self.node = study, node
        self.name, self.words, self.direction, self.lines = (
            node[name].item() for name in ("tested", "in_words", "direction", "lines")
        )
        self.reliable, self.pareto_k = bool(node.reliable), float(node.pareto_k)
        self.medians = float(node.fitted_median), float(node.moved_median)

    def _value(self, metric: str, period: str, rule: int) -> tuple[float, float]:
        place = self.study.short.tolist().index(rule), self.study.periods.index(period)
        return self.node.variables[metric].values[place], self.node.variables[f"{metric}_se"].values[place]

    def cell(self, rule: int, metric: str, period: str = "all") -> str:
        return judged_number(self.study, metric, period, *self._value(metric, period, rule))

    def missed(self, rule: int) -> list[Objective]:
        return [x for x in self.study.objectives if not x.met(self._value(x.metric, x.period, rule)[0])]

    def is_close(self, rule: int) -> bool:
        """Whether other random futures could turn the verdict."""
        judged = {x: self._value(x.metric, x.period, rule) for x in self.missed(rule) or self.study.objectives}
        close = [abs(x.margin(value)) < NOISE * error for x, (value, error) in judged.items()]
        return all(close) if self.missed(rule) else any(close)


def prior_tests(study: Study, view: View) -> list[PriorTest]:
    if not view.decides or "priors" not in study.results["shortlist"]:
        return []
    node = study.results["shortlist/priors"].to_dataset()
    return [PriorTest(study, node.isel(test=i)) for i, pool in enumerate(node.tested_pool.values) if pool == view.pool]


def prior_warning(study: Study, view: View) -> str:
    """For the headline, if the rule that it names passes only under some priors."""
    rule, tried = study.leader(view), prior_tests(study, view)
    tests = [x for x in tried if x.reliable]
    if rule not in study.short or not study.passes[view.place, rule]:
        return ""
    if not (failing := [x for x in tests if x.missed(rule)]):
        return ""
    firm = [i for i in study.short.tolist() if study.passes[view.place, i] and not any(x.missed(i) for x in tests)]
    best = max(firm, key=lambda i: study.scores("mean_yield")[view.place, i, 0], default=None)
    other = "no short-listed rule" if best is None else quoted(study, best)
    priors = listing(f"a {x.direction} prior on {x.words}" for x in failing)
    narrowly = ", within simulation noise" * all(x.is_close(rule) for x in failing)
    which = "tried" if len(tests) == len(tried) else "that could be tried without a refit"
    return (
        f"That choice rests on a prior: it fails under {priors}{narrowly}, while {other} passes under every prior "
        f"{which}."
    )


def prior_finding(study: Study, view: View) -> str:
    rule, tests = study.leader(view, study.short), prior_tests(study, view)
    if not tests:
        return ""
    risk = cell(study, view, rule, study.risk, study.risk_period)
    said = [f"As fitted, the {phrase(study, study.risk)} of {quoted(study, rule)} is {risk}."]
    for words, own in groupby(tests, lambda x: x.words):
        for i, test in enumerate(own):
            prior = f"a {test.direction} one" if i else f"a {test.direction} prior on {words}"
            if not test.reliable:
                said.append(
                    f"For {prior}, reweighting is unreliable (Pareto k {test.pareto_k:.2f}): that needs a refit."
                )
            else:
                risk = test.cell(rule, study.risk, study.risk_period)
                said.append(f"With {prior} it is {risk}{_verdict(study, view, test, rule)}.")
    if study.results["shortlist/priors"].attrs.get("untested"):
        said.append(f"Only the first {MOST_TESTS} such priors of the run were tried.")
    return " ".join(said)


def _verdict(study: Study, view: View, test: PriorTest, rule: int) -> str:
    if not study.objectives:
        return ""
    passed, narrowly = study.passes[view.place, rule], ", within simulation noise" * test.is_close(rule)
    if not (missed := test.missed(rule)):
        return f", and the rule {'still passes' if passed else 'passes'}{narrowly}"
    if not passed:
        return ", and the rule still fails"
    misses = listing(
        f"its {phrase(study, x.metric)} is {amount(x.metric, test.cell(rule, x.metric, x.period), view)} "
        f"(wanted: {bound(x, view)})"
        for x in missed
    )
    return f", and the rule fails{narrowly}: {misses}"


def refit_lines(study: Study, view: View) -> str:
    """For the tests that reweighting cannot answer, each as the table of a fit file."""
    return "\n\n".join(
        f"# A {x.direction} prior on {x.words}\n[priors]\n{x.lines}" for x in prior_tests(study, view) if not x.reliable
    )


def prior_tables(study: Study) -> list[dict[str, Any]]:
    """For the page: each short-listed rule's verdict, risk and yield, as fitted and under each prior."""
    tables = []
    for view in study.leads:
        if not (tests := prior_tests(study, view)):
            continue
        shown, judged, rows = [x for x in tests if x.reliable], (study.risk, study.risk_period), []
        for rule in study.short.tolist():
            fitted = [
                list(compress(study.objectives, ~study.verdicts[view.place, rule])),
                False,
                *(cell(study, view, rule, *x) for x in (judged, ["mean_yield"])),
            ]
            moved = [
                [x.missed(rule), x.is_close(rule), x.cell(rule, *judged), x.cell(rule, "mean_yield")] for x in shown
            ]
            rows.append((study.name(rule), [fitted, *moved]))
        tables.append({"view": view, "tests": shown, "rows": rows, "refit": refit_lines(study, view)})
    return tables
