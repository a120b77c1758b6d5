"""`mse check`, `mse init` and `mse list`."""

import logging
from collections.abc import Set
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from mse.cli.output import log, say, show, warn
from mse.scenario import examples
from mse_base.errors import InputError


def check(
    file: Annotated[str, Argument(metavar="FILE", help="A scenario, fit or cluster file, or a posterior.")],
) -> None:
    """Check a file without fitting or compiling, and print it as it is understood."""
    from mse_base.schema import read_toml

    path = examples.resolve(file)
    if path.suffix.lower() == ".nc":
        from operating_models.posterior import read_posterior

        posterior = read_posterior(path)
        say(f"A {posterior.family} posterior of {posterior.stock}, with {posterior.size:,} draws.")
        return warn(posterior.warnings)
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx", ".xls", ".rds", ".rdata"):
        raise InputError(f"{path} is a data table. Name it under [data] in a fit file, and check that file.")
    keys = read_toml(path).keys()
    if not keys:
        raise InputError(f"{path} is empty. `mse init walleye` gives a scenario and a fit file to start from.")
    tally = _Tally()
    log.addFilter(tally)
    try:
        _check_toml(path, keys)
    finally:
        log.removeFilter(tally)
    count = sum(level >= logging.WARNING for level, _ in tally.seen)
    say(f"\nThe file can be used, but read the {count} warning{'s' * (count > 1)}." if count else "\nNo faults found.")


class _Tally(logging.Filter):
    """Lets each message through once, since a file may be read for several tables."""

    def __init__(self) -> None:
        super().__init__()
        self.seen: set[tuple[int, str]] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        is_new = (message := (record.levelno, record.getMessage())) not in self.seen
        self.seen.add(message)
        return is_new


def _check_toml(path: Path, keys: Set[str]) -> None:
    if keys & {"system", "jobs", "cores", "walltime"}:
        from mse.sweep.cluster import read_queue

        say(f"A cluster file: {read_queue(str(path), {})}")
    elif keys & {"model", "data", "options"} and not keys & {"operating_model", "rule"}:
        _check_fit(path)
    else:
        _check_scenario(path)


def _check_fit(path: Path) -> None:
    from operating_models.family import has_part
    from operating_models.fitting.fit_file import read_fit_file

    spec = read_fit_file(path)
    if spec.file.variables or not has_part(spec.family, "fit"):
        from operating_models.importing import check_mapping

        check_mapping(spec)
    say(f"A {spec.family} fit of {spec.data.stock}.\n\nOptions: {_pairs(spec.options.model_dump(exclude_none=True))}")
    for name, prior in spec.priors.items():
        say(f"Prior of {name}: {_pairs(prior.model_dump(exclude_none=True))}")
    if spec.data.columns:
        say("\n".join(["\nColumns", *spec.data.columns]))
    for title, group in (("Data", spec.data.observed), ("Fixed", spec.data.constant)):
        for dims in dict.fromkeys(values.dims for values in group.values()):
            alike = group[[name for name, values in group.items() if values.dims == dims]]
            if len(dims) == 1:
                show(alike.reset_coords(drop=True).to_pandas(), f"{title} by {dims[0]}:", exact=True)
            elif dims:
                for key, values in alike.items():
                    show(values.to_pandas(), f"{title}: {key}", exact=True)
    if (figures := spec.data.figures) is not None:
        medians = ", ".join(
            f"{name} {values.median():.4g}" for name, values in figures.dropna(axis=1, how="all").items()
        )
        show(figures, "Implied by the data:")
        say(f"Medians: {medians}")
    warn(spec.data.warnings)


def _check_scenario(path: Path) -> None:
    from mse.results.cubes import Cubes
    from mse.results.memory import check_run_memory
    from mse.scenario.caveats import model_caveats
    from mse.scenario.file import load_scenario
    from mse.scenario.model_files import NotFitted

    try:
        scenario = load_scenario(path, may_fit=False)
    except NotFitted as unfitted:
        say(f"The scenario and its fit files are valid. {unfitted} will be fitted on first use.")
        return _warn_of_fit_files(path)
    run, cubes, resolved = scenario.run, Cubes(scenario), scenario.resolved()
    check_run_memory(cubes)
    kept = "trajectories" if cubes.series else "a summary"
    say(f"A scenario: {run.title}\n{run.draws:,} draws x {run.years} years, seed {run.seed}.")
    say(f"{len(scenario.cases):,} scenarios x {len(scenario.rules):,} rules; keeps {kept}.")
    say(f"\nManagement: {_pairs(resolved['management'])}\nPerformance: {_pairs(resolved['performance'])}\n")
    for case in scenario.cases[:40]:
        options = _pairs(case.model.options.model_dump(exclude_defaults=True))
        say(f"{case.label}: {case.stock} from {case.first_year}, {case.set}, weight {case.weight:.3g}. {options}")
    for rule in resolved["rule"]:
        say(f"Rule: {_pairs(rule)}")
    warn(model_caveats(scenario))


def _warn_of_fit_files(scenario: Path) -> None:
    from mse.scenario.settings import ModelEntry
    from mse_base.schema import parse, read_toml
    from operating_models.fitting.fit_file import read_fit_file

    entries = read_toml(scenario)["operating_model"]
    names = [entry.get("fit") for entry in (entries if isinstance(entries, list) else [entries])]
    for name in dict.fromkeys(name for name in names if isinstance(name, str)):
        if path := parse(ModelEntry, {"fit": name}, scenario).fit:
            warn(f"{path.name}: {text}" for text in read_fit_file(path).data.warnings)


def _pairs(settings: dict[str, Any]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in settings.items() if value not in (None, [], {}))


def init(
    example: Annotated[str, Argument(metavar="EXAMPLE", help="See `mse list`.")],
    folder: Annotated[
        Path | None, Argument(metavar="[DIR]", help="By default, a new folder of the example's name.")
    ] = None,
) -> None:
    """Copy an example, with its data, to edit."""
    folder = folder or Path(example)
    for path in examples.copy(example, folder):
        say(str(path))
    say(f"\nNext: mse run {folder / example}.toml")


def list_all() -> None:
    """List the examples, model families and rules."""
    from importlib import import_module

    from harvest_rules.registry import RULES
    from harvest_rules.rule import Constraints
    from mse_base.schema import read_toml
    from operating_models.family import FAMILIES

    say("Examples")
    for name in examples.names():
        say(f"  {name:20}{read_toml(examples.SCENARIOS / f'{name}.toml')['title']}")
    say("\nModel families")
    for name in FAMILIES:
        say(f"  {name:20}{import_module(f'operating_models.{name}').__doc__}")
    say("\nRules")
    for name, kind in RULES.items():
        keys = [field.alias or key for key, field in kind.model_fields.items() if key not in Constraints.model_fields]
        say(f"  {name:20}{kind.formula()}\n{'':24}keys: {', '.join(keys)}")
    say(f"\nEvery rule also takes: {', '.join(Constraints.model_fields)}")
