"""`mse refpoints`."""

import json
import tomllib
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from mse.cli.output import say, show, warn
from mse_base.errors import InputError


def refpoints(
    posterior: Annotated[Path, Argument(metavar="POSTERIOR.nc", help="From `mse fit` or `mse import`.")],
    blim: Annotated[float | None, Option(help="The SSB to stay above, in the stock's units.")] = None,
    btrigger: Annotated[float | None, Option(help="The SSB below which F falls in a straight line to 0.")] = None,
    f_cv: Annotated[float, Option(help="Advice error: the sd of its yearly change. ICES uses 0.212.")] = 0,
    f_phi: Annotated[float, Option(help="Its autocorrelation. ICES uses 0.423.")] = 0,
    ssb_cv: Annotated[float, Option(help="The log-scale sd of the SSB that the trigger sees.")] = 0,
    draws: Annotated[int, Option(help="Futures at each F.")] = 1000,
    years: Annotated[
        int | None, Option(help="Years in each, of which the last 50 count; by default 100 or more.")
    ] = None,
    seed: Annotated[int, Option(help="Seed of the futures.")] = 1,
    option: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="A setting of the operating model, as in a scenario.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="FOLDER", help="For tables and plots; by default NAME-refpoints.")
    ] = None,
) -> None:
    """Find Fmsy, its range and the F with a 5% risk, by simulation."""
    from mse.analysis.reference_points import reference_points
    from mse.reporting import reference_points as reporting
    from mse.reporting.publish import publish
    from operating_models.dynamics.operating_model import load_model
    from operating_models.posterior import read_posterior

    out = out or Path(f"{posterior.stem}-refpoints")
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file. Give a folder to --out.")
    errors: dict[str, Any] = {"f_cv": f_cv, "f_phi": f_phi, "ssb_cv": ssb_cv}
    points = reference_points(
        posterior,
        blim=blim,
        btrigger=btrigger,
        **errors,
        draws=draws,
        years=years,
        seed=seed,
        options=_settings(option or []),
    )
    attrs = points.attrs
    say(f"{attrs['stock']}: {draws:,} futures of {attrs['years']} years at {points.sizes['f']} values of F.")
    say(f"F is the {attrs['f_means']}. Landings and SSB are in {attrs['units']}.\n")
    table = reporting.table(points).dropna(how="all", subset=["simulated", "deterministic"])
    show(table.assign(**{"standard error": [float(f"{x:.2g}") for x in table["standard error"]]}))
    say("Deterministic points are the posterior's medians, without noise, advice error or stresses.")
    if blim is None:
        say("Give --blim for F05 and the capped advice.")
    say(f"\nFor a scenario:\n\n{reporting.scenario_lines(points)}")
    publish(
        lambda folder: reporting.write_files(points, load_model(read_posterior(posterior)), folder), out, "refpoints"
    )
    say(f"Tables and plots: {out}")
    warn(json.loads(attrs["warnings"]))


def _settings(pairs: list[str]) -> dict[str, Any]:
    settings = {}
    for key, given, text in (pair.partition("=") for pair in pairs):
        if not given:
            raise InputError(f"--option {key}: write KEY=VALUE, as in --option productivity=0.8.")
        try:
            settings[key.strip()] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            settings[key.strip()] = text.strip()  # the shell has taken its quotes
    return settings
