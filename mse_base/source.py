"""Hashes of fishmse's own source. The version number stays the same through an edit or a `git pull`; these do not."""

import ast
import hashlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path

PACKAGES = ("mse", "mse_base", "operating_models", "harvest_rules")
_ROOT = Path(__file__).parent.parent


def _read(path: Path) -> bytes:
    """Git may have given the file either kind of line end."""
    try:
        return path.read_bytes().replace(b"\r\n", b"\n")
    except OSError:
        return b""


_FILES = {
    ".".join(path.relative_to(_ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in PACKAGES
    for path in (_ROOT / package).rglob("*.py")
    if path.stem.isidentifier()
}
# Read before any other module is imported, so that it is what this process runs.
_SOURCE = {module: _read(path) for module, path in _FILES.items()}


def _digest(modules: Iterable[str]) -> str:
    return hashlib.sha256(repr([(name, _SOURCE[name]) for name in sorted(modules)]).encode()).hexdigest()[:16]


@cache
def source_digest(*packages: str) -> str:
    """Of the named packages, or of all."""
    return _digest(name for name in _SOURCE if name.partition(".")[0] in (packages or PACKAGES))


@cache
def _imports(module: str) -> set[str]:
    names: set[str] = set()
    for node in ast.walk(ast.parse(_SOURCE[module])):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            names |= {str(node.module), *(f"{node.module}.{alias.name}" for alias in node.names)}
    return names & _SOURCE.keys()


def module_digest(module: str) -> str | None:
    """Of a module and all that it imports. None if it is not ours, or if those files changed under this process."""
    needed: set[str] = set()
    found = {module} & _SOURCE.keys()
    while found:
        needed |= found
        found = set().union(*map(_imports, found)) - needed
    return _digest(needed) if needed and all(_read(_FILES[name]) == _SOURCE[name] for name in needed) else None
