"""Results go to stdout; progress, warnings and errors to stderr. Users' text is never read as markup."""

import logging
import sys
from collections.abc import Iterable
from typing import Any

log = logging.getLogger("mse")


class Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        from rich.console import Console

        prefix, style = {"WARNING": ("WARNING: ", "bold yellow"), "ERROR": ("Error: ", "bold red")}.get(
            record.levelname, ("", "")
        )
        Console(file=sys.stderr, markup=False, emoji=False, highlight=False, soft_wrap=True).print(
            prefix + record.getMessage(), style=style
        )


def say(text: str = "") -> None:
    print(text)


def warn(warnings: Iterable[str]) -> None:
    sys.stdout.flush()
    for text in warnings:
        log.warning("%s", text)


def _figure(x: float) -> str:
    return f"{x:,.0f}" if 1e3 <= abs(x) < 1e15 else f"{x:.4g}"


def show(table: Any, title: str = "", exact: bool = False) -> None:
    """Print a pandas table whole."""
    if title:
        say(f"\n{title}")
    say(table.to_string(float_format="{:.10g}".format if exact else _figure, na_rep="-", line_width=None))
