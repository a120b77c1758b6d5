"""The posteriors that a scenario names: read once each, or fitted on first use and cached."""

import hashlib
import logging
import os
import tempfile
from functools import lru_cache
from pathlib import Path

from mse.scenario.settings import ModelEntry
from mse_base.errors import InputError
from mse_base.source import source_digest
from operating_models.fitting.fit_file import FitSpec, read_fit_file
from operating_models.fitting.priors import override, stored_priors
from operating_models.posterior import Posterior, read_posterior, write_posterior

log = logging.getLogger("mse")


class NotFitted(Exception):
    """A posterior would have to be fitted, and that was not allowed."""


def _read(path: Path) -> Posterior:
    """A program that runs many scenarios reads each file once, unless it changes."""
    if not path.is_file():
        return read_posterior(path)  # raises the error
    stat = path.stat()
    return _read_version(path, (stat.st_dev, stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns))


@lru_cache(8)
def _read_version(path: Path, version: tuple[int, ...]) -> Posterior:
    return read_posterior(path)


class Loader:
    def __init__(self, scenario: Path, may_fit: bool) -> None:
        self.scenario, self.may_fit = scenario, may_fit
        self._posteriors: dict[Path | None, Posterior] = {}
        self._specs: dict[Path | None, FitSpec] = {}
        self._reweighted: dict[str, Posterior] = {}

    def family(self, entry: ModelEntry, place: str) -> str:
        """Reads and checks the entry's file, but fits nothing."""
        try:
            if entry.fit and entry.fit not in self._specs:
                self._specs[entry.fit] = read_fit_file(entry.fit)
            if entry.posterior and entry.posterior not in self._posteriors:
                self._posteriors[entry.posterior] = _read(entry.posterior)
        except InputError as error:
            raise InputError(f"{self.scenario}: {place}.{'fit' if entry.fit else 'posterior'}: {error}") from None
        return self._specs[entry.fit].family if entry.fit else self._posteriors[entry.posterior].family

    def posterior(self, entry: ModelEntry) -> Posterior:
        if entry.fit and entry.fit not in self._posteriors:
            spec = self._specs[entry.fit]
            if not (path := cached_fit(spec)).exists():
                self.fit(spec, path)
            self._posteriors[entry.fit] = _read(path)
        return self._posteriors[entry.fit or entry.posterior]

    def under_priors(self, entry: ModelEntry, place: str) -> Posterior:
        """The entry's posterior, reweighted if it names priors."""
        posterior, key = self.posterior(entry), entry.model_dump_json(include={"fit", "posterior", "priors"})
        if entry.priors and key not in self._reweighted:
            from operating_models.fitting.reweighting import reweighted

            try:
                changed = override(stored_priors(posterior), entry.priors, self.scenario)
                self._reweighted[key] = reweighted(posterior, {name: changed[name] for name in entry.priors})
            except InputError as error:
                text = str(error).removeprefix(f"{self.scenario}: ")
                raise InputError(f"{self.scenario}: {place}.{text}") from None
        return self._reweighted.get(key, posterior)

    def fit(self, spec: FitSpec, path: Path) -> None:
        if not self.may_fit:
            raise NotFitted(spec.path)
        from operating_models.fitting.fitter import Fitter

        log.info("Fitting %s, once; the posterior is kept as %s", spec.path, path)
        write_posterior(Fitter(spec, progress=log.isEnabledFor(logging.INFO)).fit(), path)


def cached_fit(spec: FitSpec) -> Path:
    """Where this fit's posterior belongs: by the fit file, under a name that changes with data, settings or code."""
    data = [group.to_dict() for group in (spec.data.observed, spec.data.constant)]
    contents = repr(
        [
            source_digest("operating_models"),
            spec.file.model_dump(exclude={"data"}, exclude_unset=True),
            spec.data.stock,
            spec.data.warnings,
            data,
        ]
    )
    folder = spec.path.parent if os.access(spec.path.parent, os.W_OK) else _user_folder()
    return folder / ".mse-cache" / f"{spec.path.stem}-{hashlib.sha256(contents.encode()).hexdigest()[:16]}.nc"


def _user_folder() -> Path:
    return Path.home() if os.access(Path.home(), os.W_OK) else Path(tempfile.mkdtemp())
