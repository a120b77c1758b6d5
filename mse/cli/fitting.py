"""`mse fit` and `mse compare`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mse.cli.describing import describe
from mse.cli.output import say, show, warn
from mse.cli.running import Overwrite
from mse_base.errors import InputError

FitFile = Annotated[str, Argument(metavar="FIT.toml", help="A fit file.")]
Out = Annotated[Path | None, Option(metavar="FILE.nc", help="The posterior to write; by default NAME.nc.")]


def fit(
    fit_file: FitFile,
    out: Out = None,
    quick: Annotated[bool, Option("--quick", help="Find the posterior mode, with approximate errors.")] = False,
    hindcast: Annotated[
        int | None, Option(min=2, metavar="N", help="Salmon: also forecast each of the last N runs from earlier data.")
    ] = None,
    self_test: Annotated[
        int | None, Option(min=1, metavar="N", help="Also simulate N data sets, refit, and report bias and coverage.")
    ] = None,
    retrospective: Annotated[
        int | None, Option(min=1, metavar="N", help="Production model: also refit less 1 to N years, for Mohn's rho.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Fit a population model to data, and write its posterior."""
    from mse.posteriors import check_free
    from mse.scenario import examples
    from operating_models.fitting.fit_file import read_fit_file
    from operating_models.fitting.fitter import Fitter
    from operating_models.posterior import write_posterior
    from operating_models.surplus_production.retrospective import check_peels, with_retrospective

    spec = read_fit_file(examples.resolve(fit_file))
    if hindcast and spec.family != "salmon_ipm":
        raise InputError(f'{spec.path}: --hindcast forecasts a salmon run, so it needs model = "salmon_ipm".')
    if retrospective:
        check_peels(spec, retrospective)
    # A test of the model need not leave a posterior behind.
    out = out or (None if hindcast or self_test else Path(f"{spec.path.stem}.nc"))
    check_free(out, overwrite)
    fitter = Fitter(spec, progress=True)
    if quick:
        fitter.sampler = fitter.sampler.model_copy(update={"method": "mode"})
    tree = fitter.fit()
    fitter.progress = False
    if retrospective:
        tree = with_retrospective(fitter, tree, retrospective)
    if out:
        write_posterior(tree, out.resolve())
    describe(tree, out)

    if hindcast:
        from operating_models.salmon_ipm.hindcast import hindcast as forecast_again

        table = forecast_again(fitter, hindcast)
        show(table.to_pandas(), "One-year-ahead forecasts, each without that year's data or any later:")
        say(f"\nCoverage: {table.coverage_50:.0%} for the 50% intervals, {table.coverage_95:.0%} for the 95% ones.")
        say("For a scenario's [management], this forecast error is:")
        say(f"observation_sd = {table.observation_sd:.2f}\nobservation_bias = {table.observation_bias:.2f}")
    if self_test:
        from operating_models.fitting.self_test import self_test as refit

        recovered = refit(fitter, tree, self_test)
        show(recovered, f"Self-test on {self_test} simulated data sets:")
        for key, value in recovered.attrs.items():
            say(f"{str(key).replace('_', ' ').capitalize()}: {value}")


def compare(
    files: Annotated[list[Path], Argument(metavar="A.nc B.nc ...", help="Posteriors fitted to the same data.")],
    method: Annotated[str, Option(help="How to weight by LOO: pseudo_bma or stacking.")] = "pseudo_bma",
) -> None:
    """Score fits by PSIS-LOO or AICc, and give each a weight."""
    from operating_models.fitting.comparison import compare
    from operating_models.posterior import read_posterior

    if len(set(files)) < 2:
        raise InputError("Give two or more posteriors to compare.")
    distinct = len({path.stem for path in files}) == len(files)
    posteriors = {path.stem if distinct else str(path): read_posterior(path) for path in files}
    table = compare(posteriors, method)  # type: ignore[arg-type]
    show(table, f"By {table.attrs['criterion']}, best first:")
    unconverged = [f"{name}: {text}" for name, x in posteriors.items() for text in x.warnings if "not converge" in text]
    warn([*table.attrs["warnings"], *unconverged])
