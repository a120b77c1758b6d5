"""Draws of the start and of the stock-recruit curve, from the best source that the folder has."""

import re
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from mse_base.blocks import Array
from mse_base.errors import InputError
from operating_models.age_structured.assessed import BEST_FIT, KNOWN_START, correlated_normals
from operating_models.age_structured.stock_synthesis.best_fit import BestFit
from operating_models.age_structured.stock_synthesis.chain import Chain, read_chain
from operating_models.age_structured.stock_synthesis.files import TextFile, find
from operating_models.age_structured.stock_synthesis.report import label


class Drawn(NamedTuple):
    """Each has the draws first."""

    source: str
    ratios: dict[str, Array]
    """Of SSB_YEAR, Recr_YEAR and the virgin ones to the best fit's."""
    parameters: dict[str, Array] = {}
    numbers: Array | None = None
    warnings: tuple[str, ...] = ()

    @property
    def size(self) -> int:
        return len(next(iter(self.ratios.values())))


def draw(fit: BestFit, start: int, size: int, rng: np.random.Generator) -> Drawn:
    if chain := read_chain(fit.report):
        return _from_chain(fit, chain, start)
    return _from_covariance(fit, start, size, rng) or _from_errors(fit, start, size, rng) or best_fit_alone(start)


def best_fit_alone(start: int) -> Drawn:
    warning = f"{KNOWN_START} A run with a Hessian or an MCMC chain gives draws."
    return Drawn(BEST_FIT, {f"SSB_{start}": np.ones(1)}, warnings=(warning,))


def _best(fit: BestFit, name: str) -> float:
    return fit.report.parameter(name) if name in fit.report.parameters else (fit.report.derived(name) or (0,))[0]


def _from_chain(fit: BestFit, chain: Chain, start: int) -> Drawn:
    report, first = fit.report, fit.report.forecast[0]
    parameters = {name: x for name, x in chain.quantities.items() if name in report.parameters}
    ratios = {
        name: x / best
        for name, x in chain.quantities.items()
        if name not in parameters and (best := _best(fit, name)) > 0
    }
    warnings = []
    if not ratios and chain.numbers is not None:
        warnings.append(
            "The chain has only posterior_vectors.sso, so M and steepness stay at the best fit's. "
            "Add its posteriors.sso and derived_posteriors.sso."
        )
        ratios = _from_vectors(fit, chain.numbers, chain.depletion)
    if any((x <= 0).any() for x in ratios.values()) or not 0.1 < np.median(ratios.get(f"SSB_{first}", 0)) < 10:
        raise InputError(
            f"{report.folder}: its MCMC chain is damaged, or is another model's: its SSB in {first} is far from the "
            "best fit's. Remove the chain's files, or set uncertainty = \"none\"."
        )
    return Drawn("the MCMC chain", ratios, parameters, chain.numbers if start == first else None, tuple(warnings))


def _from_vectors(fit: BestFit, numbers: Array, depletion: dict[int, Array]) -> dict[str, Array]:
    """SSB follows from the numbers, and virgin SSB from the depletion."""
    report, first = fit.report, fit.report.forecast[0]
    fecundity = fit.at_age.fecundity(first)
    now = numbers[:, 0] @ fecundity / (report.numbers(first)[0] @ fecundity + 1e-300)
    relative = {year: x / best for year, x in depletion.items() if (best := _best(fit, f"Bratio_{year}")) > 0}
    if first not in relative or not _is_of_virgin(fit) or not relative[first].all():
        return {f"SSB_{first}": now}
    virgin = now / relative[first]
    return {f"SSB_{year}": x * virgin for year, x in relative.items()} | {"Recr_Virgin": virgin}


def _is_of_virgin(fit: BestFit) -> bool:
    line = fit.report.file.line("B_ratio_denominator:")
    return bool(line and "Virgin" in " ".join(line.words))


def _from_covariance(fit: BestFit, start: int, size: int, rng: np.random.Generator) -> Drawn | None:
    if (path := find(fit.report.folder, "covar.sso")) is None:
        return None
    file, wanted = TextFile(path), re.compile(rf"(SSB|Recr)_(\d+|Virgin)|NatM.*|{re.escape(fit.shape_name)}")
    rows = [
        x
        for i, text in enumerate(file.texts)
        if ("SSB_" in text or "SPB_" in text or "Recr_" in text or "NatM" in text or "SR_" in text)
        and len((x := file[i]).words) == 9
    ]
    sds = {name: x.value(8) for x in rows if x.words[5] == "Std" and wanted.fullmatch(name := label(x.words[6]))}
    printed = (fit.report.derived(f"SSB_{start}") or (0, 0))[1]
    # A covariance that an earlier run left behind does not match the report's errors.
    if not printed or not np.isclose(sds.get(f"SSB_{start}", 0), printed, rtol=0.02):
        return None
    names = {
        name: i
        for i, name in enumerate(x for x in sds if sds[x] > 0 and (_best(fit, x) > 0 or x in fit.report.parameters))
    }
    correlation = np.full((len(names), len(names)), np.nan)
    np.fill_diagonal(correlation, 1)
    for row in rows:
        if (i := names.get(label(row.words[6]))) is not None and (k := names.get(label(row.words[7]))) is not None:
            correlation[i, k] = correlation[k, i] = row.value(8)
    if not (np.abs(correlation) <= 1.001).all():
        raise InputError(
            f"{path}: some correlations are missing or impossible. It is damaged or cut short. Copy it again."
        )
    normals = correlated_normals(correlation, size, rng)
    ratios, parameters = {}, {}
    for name, z in zip(names, normals.T, strict=True):
        best = _best(fit, name)
        if name not in fit.report.parameters:
            ratios[name] = np.exp(min(sds[name] / best, 3) * z)
        elif name == fit.shape_name and fit.code == 3:  # on the logit scale, between 0.2 and 1
            share = np.clip((best - 0.2) / 0.8, 1e-4, 1 - 1e-4)
            parameters[name] = 0.2 + 0.8 * expit(logit(share) + min(sds[name] / 0.8 / share / (1 - share), 2) * z)
        else:
            parameters[name] = (
                best + sds[name] * z
                if is_offset(fit, name) or best <= 0
                else best * np.exp(min(sds[name] / best, 3) * z)
            )
    return Drawn("the covariance", ratios, parameters)


def is_offset(fit: BestFit, name: str) -> bool:
    """Whether a male M is the log of its ratio to the female one."""
    line = next((x for x in fit.report.file.texts if x.startswith("MG_parms_Using_offset_approach_#:_")), "#:_1")
    return name.startswith("NatM") and "_Mal" in name and not line.partition("#:_")[2].startswith("1")


def _from_errors(fit: BestFit, start: int, size: int, rng: np.random.Generator) -> Drawn | None:
    def cv(name: str) -> float:
        value, error = fit.report.derived(name) or (0, 0)
        return min(error / value, 3) if value > 0 and error > 0 else 0.0

    now, virgin, ratio = map(cv, (f"SSB_{start}", "SSB_Virgin", f"Bratio_{start}"))
    if not now:
        return None
    known = virgin and ratio and _is_of_virgin(fit)
    correlation = float(np.clip((now**2 + virgin**2 - ratio**2) / (2 * now * virgin), -1, 1)) if known else 0.0
    first, second = correlated_normals(np.array([[1, correlation], [correlation, 1]]), size, rng).T
    ratios = {
        f"SSB_{start}": np.exp(now * first),
        "Recr_Virgin": np.exp(virgin * second),
    }
    warning = "All ages are scaled by one factor, which understates the doubt about young fish. Add covar.sso."
    return Drawn("standard errors", ratios, warnings=(warning,))
