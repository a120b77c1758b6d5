"""The errors that reach users as a plain message, without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Something that the user gave is wrong. The message names the file, the place and the cure."""


class RunError(RuntimeError):
    """Valid work could not be finished, for example because the disk is full."""


def suggest(word: object, choices: Iterable[object]) -> str:
    """The cure for an unknown name: its nearest match, or else the choices."""
    names = {str(choice).lower(): str(choice) for choice in choices}
    if nearest := get_close_matches(str(word).lower(), names, n=1):
        return f"Did you mean '{names[nearest[0]]}'?"
    return f"Choose from: {', '.join(list(names.values())[:40])}." if names else "There is nothing to choose from."
