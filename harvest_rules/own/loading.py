"""Running a rule file, and the modules beside it, from their text.

They become a package with a name of its own. So a running worker never meets an earlier version of a module, nor
another folder's module of the same name.
"""

import ast
import builtins
import linecache
import sys
import uuid
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

from harvest_rules.own.imports import Code

PREFIX = "mse_rules_"


class _Package(Loader):
    def __init__(self, code: Code) -> None:
        self.name = PREFIX + uuid.uuid4().hex[:12]
        self.files, self.packages = {self.name: (code.file, code.text)}, {self.name}
        for path, text in code.beside:
            parts = [self.name, *path.removesuffix(".py").split("/")]
            self.files[".".join(parts).removesuffix(".__init__")] = (str(Path(code.file).parent / path), text)
            self.packages |= {".".join(parts[:i]) for i in range(2, len(parts))}
        self.modules = self.files.keys() | self.packages

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=name in self.packages) if name in self.modules else None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ in self.files:
            file, text = self.files[module.__name__]
            vars(module).update(__file__=file, __builtins__=vars(builtins) | {"__import__": self._import})
            linecache.cache[file] = (len(text), None, text.splitlines(keepends=True), file)
            exec(compile(self._adapted(ast.parse(text, file)), file, "exec"), vars(module))

    def _import(self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0) -> Any:
        top = f"{self.name}.{name.partition('.')[0]}"
        if level or top not in self.modules:
            return builtins.__import__(name, globals, locals, fromlist, level)
        module = builtins.__import__(f"{self.name}.{name}", fromlist=fromlist)
        return module if fromlist else sys.modules[top]

    def _adapted(self, tree: ast.Module) -> ast.Module:
        for call in (node for node in ast.walk(tree) if isinstance(node, ast.Call)):
            match getattr(call.func, "attr", getattr(call.func, "id", "")), call.args:
                case ("jit" | "njit" | "vectorize" | "guvectorize" | "cfunc", _):
                    # Numba's cache needs the file on the disk, and overlooks edits to what the file imports.
                    call.keywords = [keyword for keyword in call.keywords if keyword.arg != "cache"]
                case ("import_module", [ast.Constant(value=str(name)) as first]):
                    # It goes round `__import__`.
                    first.value = f"{self.name}.{name}" if f"{self.name}.{name}" in self.modules else name
        return tree


def run_privately(code: Code) -> ModuleType:
    package = _Package(code)
    sys.meta_path.insert(0, package)  # it stays, for imports inside functions
    return import_module(package.name)
