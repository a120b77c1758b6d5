"""`mse run`, `mse report` and `mse tune`."""

import json
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from mse.cli.output import say, show, warn
from mse_base.errors import InputError, RunError

if TYPE_CHECKING:
    import xarray as xr

Scenario = Annotated[str, Argument(metavar="SCENARIO", help="A scenario file, or an example's name.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace what an earlier command wrote there.")]
EachModel = Annotated[bool, Option("--each-model", help="Print each operating model's own table too.")]


def run(
    scenario: Scenario,
    out: Annotated[
        str | None, Option(metavar="DIR", help="Folder or URL for the results; by default NAME-results.")
    ] = None,
    workers: Annotated[int | None, Option(min=1, max=4096, help="Cores to use here; by default all.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Use this running Dask scheduler.")] = None,
    cluster: Annotated[
        str | None, Option(metavar="SYSTEM", help="Submit workers: slurm, pbs or a cluster file.")
    ] = None,
    jobs: Annotated[int | None, Option(help="With --cluster: batch jobs.")] = None,
    cores: Annotated[int | None, Option(help="With --cluster: cores in each job.")] = None,
    memory: Annotated[str | None, Option(help="With --cluster: memory of each job, such as 8GB.")] = None,
    walltime: Annotated[str | None, Option(help="With --cluster: time limit, such as 02:00:00.")] = None,
    queue: Annotated[str | None, Option(help="With --cluster: queue or partition.")] = None,
    account: Annotated[str | None, Option(help="With --cluster: account to charge.")] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Print the size, memory, disk and time to expect.")] = False,
    overwrite: Overwrite = False,
    each_model: EachModel = False,
) -> None:
    """Run a scenario, print its risk table and write its report. An interrupted run resumes."""
    from mse.results.cubes import Cubes
    from mse.results.memory import check_run_memory, threads_that_fit
    from mse.scenario.file import load_scenario
    from mse.sweep import batch as queues
    from mse.sweep import cluster as clusters
    from mse.sweep.run import Connect, run_scenario

    if sum(choice is not None for choice in (workers, scheduler, cluster)) > 1:
        raise InputError("Give only one of --workers, --scheduler and --cluster.")
    flags = {"jobs": jobs, "cores": cores, "memory": memory, "walltime": walltime, "queue": queue, "account": account}
    batch = clusters.read_queue(cluster, {key: value for key, value in flags.items() if value is not None})
    loaded = load_scenario(scenario)
    cubes = Cubes(loaded)
    if dry_run:
        from mse.sweep.cost import describe_cost

        threads = workers or threads_that_fit(cubes, clusters.cores())
        if batch:
            threads = batch.jobs * queues.job_options(batch, cubes)["cores"]
        for key, text in describe_cost(cubes, threads, remote=bool(batch or scheduler)).items():
            say(f"{key + ':':8}{text}")
        if batch:
            say(f"\n{queues.job_script(batch, cubes)}")
        return check_run_memory(cubes)

    connect: Connect | None = None
    if batch:
        connect = partial(queues.queue_client, batch, cubes)
    elif scheduler:
        connect = partial(clusters.remote_client, scheduler)
    elif workers:
        connect = partial(clusters.local_client, workers)
    out = out or f"{loaded.path.stem}-results"
    _report(run_scenario(loaded, out, connect, overwrite), out, each_model)


def _report(results: "xr.DataTree", folder: str, each_model: bool) -> None:
    from mse.reporting.publish import write_report
    from mse.reporting.terminal import risk_text

    write_report(results, folder)
    warn(json.loads(results.attrs["warnings"]))
    say(f"Report: {folder.rstrip('/')}/report.html\n")
    say(risk_text(results, each_model))


def report(
    source: Annotated[str, Argument(metavar="DIR", help="A results folder, or a posterior file.")],
    out: Annotated[str | None, Option(help="Where to write: a folder for results, a page for a posterior.")] = None,
    overwrite: Overwrite = False,
    each_model: EachModel = False,
) -> None:
    """Write the report, tables and plots of a run again; or, for a posterior, a report on its fit."""
    if not Path(source).is_file() and Path(source).suffix != ".nc":
        from mse.results.store import open_results, report_folder

        return _report(open_results(source), out or report_folder(source), each_model)

    from mse.reporting.fit.report import fit_page, is_fit_page
    from mse_base.files import replacing
    from operating_models.posterior import read_posterior

    posterior, page = read_posterior(Path(source)), Path(out) if out else Path(source).with_suffix(".html")
    page = page / f"{Path(source).stem}.html" if page.is_dir() else page
    if page.resolve().exists() and not overwrite and not is_fit_page(page.resolve()):
        raise InputError(
            f"{page} already exists, and is no fit report. Choose another with --out, or pass --overwrite."
        )
    with replacing(page) as scratch:
        scratch.write_text(fit_page(posterior), "utf-8")
    warn(posterior.warnings)
    say(f"Report: {page}")


def tune(
    scenario: Scenario,
    rule: Annotated[str | None, Option(help="The rule's name, if the scenario has several.")] = None,
    parameter: Annotated[
        list[str] | None,
        Option(metavar="NAME=LOW:HIGH", help="What to tune, repeatable; by default the rule's sweeps."),
    ] = None,
    target: Annotated[
        str | None, Option(help="Tune one parameter to this: 'p_green@long=0.6' or 'risk3<=0.05'.")
    ] = None,
    maximise: Annotated[str, Option(help="Without a target: the metric to make best.")] = "mean_yield",
    constraint: Annotated[
        list[str] | None,
        Option(help="A bound such as 'risk3<=0.05', repeatable; by default the scenario's objectives."),
    ] = None,
    pool: Annotated[str | None, Option(help="Which stock and management, if the scenario has several.")] = None,
) -> None:
    """Find a rule's parameters that meet a target, or that give the most within bounds."""
    from mse.analysis.tuning import tune

    ranges = dict(map(_range, parameter or ()))
    tuned = tune(scenario, rule, ranges, target=target, maximise=maximise, constraints=constraint or None, pool=pool)
    warn(tuned.warnings)
    say(f"{'Tuned' if tuned.met else 'Closest for'} rule '{tuned.rule}':")
    for name, value in tuned.parameters.items():
        say(f"{name} = {value:.6g}")
    show(
        tuned.table.rename(columns={"fresh": "fresh noise", "no_fishing": "no fishing"}),
        "Over the weighted reference set:",
    )
    if not tuned.met:
        raise RunError("The goal cannot be met in that range. The last column shows what no fishing at all would give.")
    if tuned.confirmed:
        say("\nConfirmed on fresh noise, to within Monte Carlo error.")
    elif tuned.draws_needed:
        say(f"\nNot confirmed: too few draws to tell. About {tuned.draws_needed:,} are needed.")
    else:
        warn(["The answer did not hold on fresh noise. Tune again with more draws."])


def _range(text: str) -> tuple[str, tuple[float, float]]:
    try:
        name, bounds = text.split("=")
        low, high = map(float, bounds.split(":"))
    except ValueError:
        raise InputError(f"--parameter '{text}' cannot be read. Write it like f_fmsy=0.2:1.5.") from None
    return name.strip(), (low, high)
