"""From a fit file to a posterior, for any family."""

import logging
import time
import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from mse_base.errors import InputError, RunError
from mse_base.limits import check_limit
from operating_models.family import Data, has_part, part
from operating_models.fitting import diagnostics
from operating_models.fitting.comparison import pointwise_loo
from operating_models.fitting.fit_file import FitSpec, Sampler
from operating_models.posterior import assemble

log = logging.getLogger("mse")
_SAMPLE_STATS = ("diverging", "energy", "logp", "n_steps", "step_size", "depth")


class Fitter:
    """Fits one specification, to its own data or to others of the same shape, preparing its model once.

    That works because a family's model keeps whatever depends on the observations in `pymc.Data`.
    """

    def __init__(self, spec: FitSpec, progress: bool = False) -> None:
        if not has_part(spec.family, "fit"):
            raise InputError(f"{spec.path}: model: '{spec.family}' has no fit. Bring its draws with `mse import`.")
        if not spec.data.observed.data_vars:
            raise InputError(f"{spec.path}: data: there are no observations to fit. Name the table of indices.")
        self.spec, self.progress = spec, progress
        self.module = part(spec.family, "fit")
        self.sampler = Sampler(**{**self.module.SAMPLER, **spec.file.sampler.model_dump(exclude_unset=True)})
        check_limit("draws", self.sampler.chains * self.sampler.draws, f"{spec.path}: sampler")
        self._graph: Any = None
        self._compiled: Any = None

    def fit(self, data: Data | None = None) -> xr.DataTree:
        spec = replace(self.spec, data=data or self.spec.data)
        rng = np.random.default_rng(self.sampler.seed)
        model = self.module.build(spec.data, spec.options, spec.priors)
        if self.sampler.method == "mode":
            from operating_models.fitting.quick_fit import MODE_WARNING, draw_around_mode

            groups = draw_around_mode(model, self.sampler, rng)
        else:
            groups = self._sample(model)
        groups |= self.module.derive(groups["posterior"], spec.data, spec.options, spec.priors, rng)
        if "log_likelihood" in groups:
            groups["loo"] = pointwise_loo(groups["log_likelihood"], spec.data.observed)
        # Names that start with an underscore are the sampler's own coordinates.
        draws = groups["posterior"].drop_vars([name for name in groups["posterior"] if str(name).startswith("_")])
        summary = diagnostics.summarise(draws, spec.priors, getattr(self.module, "REPORTED", ()))
        if self.sampler.method == "mode":
            summary, notes = summary.assign(r_hat=summary.r_hat * np.nan, ess=summary.ess * np.nan), [MODE_WARNING]
        else:
            diverging = groups["sample_stats"].diverging
            notes = diagnostics.convergence_warnings(summary, int(diverging.sum()), diverging.size)
        notes += diagnostics.prior_warnings(summary, part(spec.family, "data").fmsy_parameters(spec.options, summary))
        if hasattr(self.module, "cautions"):
            notes += self.module.cautions(groups | {"observed_data": spec.data.observed}, summary, spec.options)
        groups |= {"posterior": draws, "summary": summary}
        attrs = {"sampler": self.sampler.model_dump_json(), "credit": spec.file.credit}
        return assemble(spec.family, spec.data, spec.options, spec.priors, groups, notes, **attrs)

    def _compile(self, model: Any) -> Any:
        """nutpie's own way, which suits every model but can take a minute or two."""
        import nutpie

        if self._compiled is None:
            log.info("Compiling the %s model", self.spec.family)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # PyTensor's advice on BLAS and caching is not for our users
                self._compiled = nutpie.compile_pymc_model(model)
        compiled = self._compiled
        for variable in model.data_vars:
            with suppress(KeyError):  # data that neither the density nor an output uses
                compiled = compiled.with_data(**{variable.name: variable.get_value()})
        return compiled

    def _sample(self, model: Any) -> dict[str, xr.Dataset]:
        import nutpie

        from operating_models.fitting.tape.density import as_dataset, taped

        density = None if self._compiled else taped(model, self._graph)
        if density and (compiled := density.for_nutpie()):
            self._graph = density.graph
        else:
            density, compiled = None, self._compile(model)
        if self.progress:
            log.info("Sampling %d chains", self.sampler.chains)
        started = time.process_time()
        try:
            trace = nutpie.sample(
                compiled,
                **self.sampler.model_dump(exclude={"method"}),
                **getattr(self.module, "NUTS", {}),
                save_warmup=False,
                progress_bar=self.progress,
            )
        except RuntimeError as error:
            raise RunError(f"{self.spec.path}: the sampler failed ({error}). Check the data and priors.") from None
        # ArviZ 0 gives Datasets and ArviZ 1 gives tree nodes.
        draws, stats = (xr.Dataset(trace[name].data_vars) for name in ("posterior", "sample_stats"))
        if draws.sizes["draw"] < self.sampler.draws or np.isnan(stats.logp).any():
            raise KeyboardInterrupt  # nutpie swallows Ctrl-C and returns what it has
        if density:
            draws = as_dataset(density.variables(draws.point.to_numpy()), model)
        stats = stats[[name for name in _SAMPLE_STATS if name in stats]]
        return {
            # Taking the wanted variables leaves behind the transformed ones' coordinates too.
            "posterior": draws[[name for name in draws if not str(name).endswith("__")]],
            "sample_stats": stats.assign_attrs(cpu_seconds=time.process_time() - started),
        }
