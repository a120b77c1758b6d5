"""An MCMC run's files."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mse_base.blocks import Array
from mse_base.limits import check_limit
from operating_models.age_structured.stock_synthesis.files import Line, TextFile, find
from operating_models.age_structured.stock_synthesis.report import Report, label


class Chain(NamedTuple):
    """Each has the iterations first. A file that the run lacks leaves its part empty."""

    quantities: dict[str, Array]
    """Derived quantities and parameters, by label."""
    numbers: Array | None
    """[iteration, sex, age] at the start of the first forecast year."""
    depletion: dict[int, Array]


def _last_run(file: TextFile | None, header_word: str) -> tuple[Line | None, list[Line]]:
    """Every run adds to these files, under a header of its own."""
    if file is None or not (headers := file.lines(header_word)):
        return None, []
    return headers[-1], [x for i in range(headers[-1].number, len(file)) if (x := file[i]).words]


def _columns(file: TextFile | None, wanted: str) -> tuple[list[int], dict[str, Array]]:
    """Iteration 0 is the best fit, which an ordinary run writes there too."""
    header, rows = _last_run(file, "Iter")
    rows = [row for row in rows if row.value(0) > 0]
    if header is None or not rows:
        return [], {}
    places = {label(word): i for i, word in enumerate(header.words) if re.fullmatch(wanted, label(word))}
    return [row.whole(0) for row in rows], {
        name: np.array([row.value(i) for row in rows]) for name, i in places.items()
    }


def read_chain(report: Report) -> Chain | None:
    """From the run's folder, or its subfolder `mcmc`."""
    for folder in (find(report.folder, "mcmc"), report.folder):
        if folder and (chain := _read(folder, report)):
            return chain
    return None


def _read(folder: Path, report: Report) -> Chain | None:
    derived, parameters, vectors = (
        TextFile(path) if (path := find(folder, f"{name}.sso")) else None
        for name in ("derived_posteriors", "posteriors", "posterior_vectors")
    )
    iterations, quantities = _columns(derived, r"(SSB|Recr)_(\d+|Virgin)")
    others, values = _columns(parameters, "(NatM|SR_).*")
    if others and iterations:
        iterations, here, there = np.intersect1d(iterations, others, return_indices=True)  # type: ignore[assignment]
        quantities = {name: x[here] for name, x in quantities.items()} | {name: x[there] for name, x in values.items()}
    if f"SSB_{report.forecast[0]}" not in quantities:
        iterations, quantities = [], {}

    start, rows = _last_run(vectors, "Endyr+1=")
    rows = rows if start and start.whole(1) == report.forecast[0] else []
    at_age = {(x.whole(1), x.whole(5)): x for x in rows if x.words[3:4] == ["N_at_Age"] and x.value(1) > 0}
    iterations = list(iterations) or sorted({iteration for iteration, _ in at_age})
    if len(iterations) < 2:
        return None
    check_limit("draws", len(iterations), folder)
    sexes = range(1, report.sexes + 1)
    if any((iteration, sex) not in at_age for iteration in iterations for sex in sexes):
        return Chain(quantities, None, {}) if quantities else None
    numbers = np.array([[at_age[iteration, sex].amounts(6, report.ages) for sex in sexes] for iteration in iterations])

    years = next((x for x in rows if x.words[3:4] == ["B_yr"] and x.words[0] == "run"), None)
    ratios = {x.whole(1): x for x in rows if x.words[3:4] == ["B/Bmsy"]}
    depletion = {}
    if years and not quantities and set(iterations) <= ratios.keys():
        depletion = {
            years.whole(i): np.array([ratios[k].value(i) for k in iterations]) for i in range(4, len(years.words))
        }
    return Chain(quantities, numbers, depletion)
