"""What a rule file imports.

Modules beside it travel as text. Other modules stay where they are, so each process checks its own: an installed
library by its version, and a module of the user's by a hash of its files.
"""

import ast
import hashlib
import importlib
import os
import platform
import sys
import time
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib import metadata, util
from pathlib import Path
from typing import NamedTuple

import psutil

from mse_base.errors import InputError
from mse_base.files import read_text
from mse_base.source import PACKAGES
from mse_base.versions import LIBRARIES

_CHECKED_ALREADY = {*sys.stdlib_module_names, *PACKAGES, *LIBRARIES, "__main__"}
_LIMIT = "bytes in a scenario, fit or rule file"
_checked: dict[str, tuple[str, object]] = {}
"""Each outside module's version or hash, and its files' stamps, when this process last made sure of it."""


class Code(NamedTuple):
    """A rule file, and all that it imports."""

    file: str
    text: str
    beside: tuple[tuple[str, str], ...]
    """The path from its folder, and the text, of each module there."""
    outside: tuple[tuple[str, str], ...]
    """The name, and the version or hash, of each other module."""

    @property
    def imported(self) -> dict[str, str]:
        return {path: text_digest(text) for path, text in self.beside} | dict(self.outside)


def text_digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _imported_names(text: str | bytes, relative: bool = False) -> set[str]:
    """At top level, wherever in the text the import stands. `relative` counts `from . import name`."""
    names: set[str] = set()
    with suppress(SyntaxError, ValueError):  # importing it says what is wrong
        for node in ast.walk(ast.parse(text)):
            match node:
                case ast.Import():
                    names |= {alias.name for alias in node.names}
                case ast.ImportFrom() if relative or not node.level:
                    names |= {node.module} if node.module else {alias.name for alias in node.names}
                case ast.Call(
                    func=ast.Name(id="import_module" | "__import__") | ast.Attribute(attr="import_module"),
                    args=[ast.Constant(value=str(name)), *_],
                ):
                    names.add(name)
    return {name.partition(".")[0] for name in names} - _CHECKED_ALREADY - {""}


def _places(name: str) -> list[Path]:
    """The file or the folders that `import name` would read."""
    try:
        spec = util.find_spec(name)
    except (ImportError, ValueError):
        return []
    places = (spec.submodule_search_locations or [spec.origin or ""]) if spec else []
    return [Path(place) for place in places if place and os.path.exists(place)]


def _files(place: Path, suffixes: tuple[str, ...] = (".py", ".so", ".pyd")) -> list[Path]:
    if not place.is_dir():
        return [place] if place.is_file() else []
    found = []
    for folder, folders, names in os.walk(place):
        folders[:] = filter(str.isidentifier, folders)
        found += [Path(folder, x) for x in names if x.endswith(suffixes) and x.partition(".")[0].isidentifier()]
    return sorted(found, key=Path.as_posix)


def _files_of(name: str) -> list[Path]:
    return [file for place in _places(name) for file in _files(place)]


@cache
def _distributions() -> dict[str, list[str]]:
    return dict(metadata.packages_distributions())


@cache
def _released_version(name: str) -> str | None:
    """None for what was installed from a folder or a repository, whose version stays the same through edits."""
    found = [metadata.distribution(own) for own in sorted(set(_distributions().get(name, ())))]
    if any(x.read_text("direct_url.json") and "conda" not in (x.read_text("INSTALLER") or "") for x in found):
        return None
    return " ".join(x.version for x in found) or None


def _library_version(name: str) -> str | None:
    installed = any({"site-packages", "dist-packages"} & set(place.parts) for place in _places(name))
    return _released_version(name) if installed else None


def _digest(name: str) -> str | None:
    """Of an outside module as it is on this disk; None if it is not there."""
    if version := _library_version(name):
        return version
    files = [
        (file.relative_to(place).as_posix(), hashlib.sha256(file.read_bytes().replace(b"\r\n", b"\n")).hexdigest())
        for place in _places(name)
        for file in _files(place)
    ]
    return text_digest(repr(files)) if files else None


class Survey:
    """A rule file's code, and whether it has changed since."""

    def __init__(self, path: Path) -> None:
        importlib.invalidate_caches()
        self.path, self._search_path, self._looked = path, list(sys.path), 0.0
        self._stamps: dict[Path, object] = {}
        self._watch([path])
        text = read_text(path, _LIMIT)
        beside, others = self._beside(_imported_names(text, relative=True))
        self.code = Code(str(path), text, tuple(sorted(beside.items())), tuple(sorted(self._outside(others).items())))

    def _beside(self, waiting: set[str]) -> tuple[dict[str, str], set[str]]:
        folder, texts, others, seen = self.path.parent, {}, set(), set[str]()
        while waiting := waiting - seen:
            seen.add(name := waiting.pop())
            package, module = folder / name, folder / f"{name}.py"
            self._watch([package, module])
            if (package / "__init__.py").is_file() or not (module.is_file() or self._elsewhere(name, package)):
                module = package
            files = [] if _library_version(name) else _files(module, (".py",))
            self._watch([*files, *(file.parent for file in files if file.parent != folder)])
            for file in files:
                texts[file.relative_to(folder).as_posix()] = text = read_text(file, _LIMIT)
                waiting |= _imported_names(text, relative=file.parent == folder)
            others |= set() if files else {name}
        return texts, others

    @staticmethod
    def _elsewhere(name: str, package: Path) -> bool:
        """A folder without `__init__.py` yields to any other module of its name."""
        return any(place.resolve() != package.resolve() for place in _places(name))

    def _outside(self, waiting: set[str]) -> dict[str, str]:
        digests, seen = {}, set[str]()
        while waiting := waiting - seen:
            seen.add(name := waiting.pop())
            for place in () if _library_version(name) else _places(name):
                files = _files(place)
                self._watch([*files, *(file.parent for file in files if file != place)])
                waiting |= {x for file in files if file.suffix == ".py" for x in _imported_names(file.read_bytes())}
            if digest := _digest(name):
                digests[name] = digest
        return digests

    def _watch(self, paths: Iterable[Path]) -> None:
        self._stamps |= {path: _stamp(path) for path in paths}

    def outdated(self) -> bool:
        """Each rule of a sweep asks, so a look at many files holds for a few times as long as it takes."""
        if time.monotonic() < self._looked + 2e-5 * len(self._stamps):
            return False
        changed = sys.path != self._search_path or any(_stamp(path) != own for path, own in self._stamps.items())
        self._looked = 0.0 if changed else time.monotonic()
        return changed


def _stamp(path: Path) -> object:
    try:
        stat = path.stat()
    except OSError:
        return None
    return stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns


def check_imports(code: Code, before_running: bool = False) -> bool:
    """Refuse outside modules other than the client's. Forget any edited since they were imported, and say if so.

    Before the file has run, a module may be out of reach that the file itself puts on `sys.path`.
    """
    wanted = dict(code.outside)
    users = [name for name in wanted if not _library_version(name)]
    stamps = {name: [(x, _stamp(x)) for x in _files_of(name)] for name in users}
    if all(_checked.get(name) == (digest, stamps.get(name)) for name, digest in wanted.items()):
        return False
    importlib.invalidate_caches()
    found = {name: _digest(name) for name in wanted}
    for name, own in found.items():
        if own != wanted[name] and (own or not before_running):
            problem = f"differs ({own[:12]} for {wanted[name][:12]})" if own else "is missing"
            raise InputError(
                f"{code.file} imports '{name}', which {problem} on {platform.node()}. Install the same one everywhere, "
                "or put it beside the rule file, from where it is sent to workers. Then run again."
            )
    if stale := any(_is_stale(name, stamps[name]) for name in users):
        # All of them, since one may hold what it took from another.
        for name in [name for name in list(sys.modules) if name.partition(".")[0] in users]:
            del sys.modules[name]
    for name in users:
        _remove_old_bytecode(name)
    _checked.update({name: (own, stamps.get(name)) for name, own in found.items() if own})
    return stale


def _is_stale(name: str, stamps: object) -> bool:
    if name not in sys.modules:
        return False
    if name in _checked:
        return _checked[name][1] != stamps
    # Something else imported it, at a time unknown.
    started = psutil.Process().create_time()
    return any(max(file.stat().st_mtime, file.stat().st_ctime) > started for file in _files_of(name))


def _remove_old_bytecode(name: str) -> None:
    """Python trusts it through an edit that keeps the file's size and falls within the same second."""
    for file in _files_of(name):
        with suppress(OSError):
            if (bytecode := Path(util.cache_from_source(str(file)))).stat().st_mtime_ns <= file.stat().st_ctime_ns:
                bytecode.unlink()
