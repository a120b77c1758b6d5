"""`mse import`."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mse.cli.describing import describe, describe_assessment, show_status
from mse.cli.output import say, warn
from mse.cli.running import Overwrite
from mse_base.errors import InputError


def import_draws(
    sources: Annotated[
        list[str],
        Argument(
            metavar="[FIT.toml] SOURCE...",
            help="Stock Synthesis folders, or an FLStock or SAM file. Or a fit file, and then Stan CSV, CODA, .rds, "
            "NetCDF or a table of draws.",
        ),
    ],
    out: Annotated[
        Path | None,
        Option(metavar="FILE.nc", help="The posterior to write, by default NAME.nc; for several runs, their folder."),
    ] = None,
    weights: Annotated[
        str | None, Option(metavar="W1,W2,...", help="For several runs: their weights, by default equal.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Make a posterior of an assessment, or of the draws from Stan, JAGS or another sampler."""
    from mse.posteriors import import_posterior

    first, paths = Path(sources[0]), [Path(x) for x in sources]
    has_fit_file = len(paths) > 1 and not (first.is_dir() and all(path.is_dir() for path in paths))
    fit_file, paths = (sources[0], paths[1:]) if has_fit_file else (None, paths)
    if len(paths) > 1 and all(path.is_dir() for path in paths):
        return _import_set(fit_file, paths, out or Path("assessments"), weights, overwrite)
    if weights:
        raise InputError("--weights is for several Stock Synthesis folders. Remove it.")
    out = out or Path(f"{first.stem if first.is_file() or has_fit_file else first.resolve().name}.nc")
    describe(import_posterior(sources[0], paths if fit_file else None, out, overwrite=overwrite), out)


def _import_set(fit_file: str | None, paths: list[Path], out: Path, weights: str | None, overwrite: bool) -> None:
    """Nothing is written unless every run can be read."""
    from mse.posteriors import check_free, import_posterior
    from mse.scenario import starter
    from mse_base.files import replacing
    from operating_models.posterior import write_posterior

    folder, names = out.with_suffix("") if out.suffix == ".nc" else out, starter.run_names(paths)
    shares = dict(zip(names, starter.read_weights(weights, len(paths)), strict=True))
    for name in (*(f"{name}.nc" for name in names), "scenario.toml"):
        check_free(folder / name, overwrite)
    trees = {
        name: import_posterior(fit_file, path) if fit_file else import_posterior(path)
        for name, path in zip(names, paths, strict=True)
    }
    starter.check_alike(trees)
    for name, tree in trees.items():
        write_posterior(tree, (folder / f"{name}.nc").resolve())
        say(f"\n{name}, with a weight of {shares[name]:.3g}")
        describe_assessment(tree)
        show_status(tree)
        warn(f"{name}: {text}" for text in json.loads(tree.attrs["warnings"]))
    stocks = {tree.attrs["stock"] for tree in trees.values()}
    with replacing((folder / "scenario.toml").resolve()) as scratch:
        stock = stocks.pop() if len(stocks) == 1 else folder.resolve().name
        scratch.write_text(starter.starter_scenario(stock, shares), "utf-8")
    say(f"\nThe posteriors are in {folder}. Edit the scenario there, and then: mse run {folder / 'scenario.toml'}")
