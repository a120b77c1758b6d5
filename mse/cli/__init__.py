"""The `mse` command. Commands import what they need when they are called, which keeps `--help` quick."""

import gc
import logging
import sys
from contextlib import nullcontext

import typer

from mse.cli import fitting, importing, inspecting, refpoints, running
from mse.cli.output import Notices, say
from mse.reporting.painter import standing_by
from mse_base import __version__
from mse_base.errors import InputError, RunError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
app.command("run")(running.run)
app.command("report")(running.report)
app.command("tune")(running.tune)
app.command("fit")(fitting.fit)
app.command("import")(importing.import_draws)
app.command("refpoints")(refpoints.refpoints)
app.command("compare")(fitting.compare)
app.command("check")(inspecting.check)
app.command("init")(inspecting.init)
app.command("list")(inspecting.list_all)


@app.callback(invoke_without_command=True)
def about(version: bool = typer.Option(False, "--version", help="Print the version.")) -> None:
    """Management strategy evaluation for fisheries. Try: mse run walleye"""
    if version:
        say(f"fishmse {__version__}")


def script() -> None:
    """The entry point. Importing the scientific libraries makes millions of objects, and none of them is garbage."""
    gc.set_threshold(100_000)
    try:
        with (
            standing_by() if sys.argv[1:2] == ["run"] and not {"--help", "--dry-run"} & set(sys.argv) else nullcontext()
        ):
            main()
    finally:
        gc.freeze()


def main(arguments: list[str] | None = None) -> None:
    log, notices = logging.getLogger("mse"), Notices()
    log.addHandler(notices)
    log.setLevel(logging.INFO)
    log.propagate = False
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a Windows pipe cannot print every name
    try:
        app(arguments, prog_name="mse")
    except SystemExit as stop:
        if stop.code != 130:
            raise
        log.error("Interrupted. `mse run` resumes when it is started again; other commands start afresh.")
        sys.exit(1)
    except (InputError, RunError, OSError, MemoryError) as error:
        log.error("%s", str(error) or type(error).__name__)
        sys.exit(2 if isinstance(error, InputError) else 1)
    finally:
        log.removeHandler(notices)
        log.setLevel(logging.NOTSET)
        log.propagate = True
