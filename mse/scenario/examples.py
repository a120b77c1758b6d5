"""The examples that ship with the package."""

import re
import shutil
from pathlib import Path

from mse_base.errors import InputError, suggest

_PACKAGE = Path(__file__).parents[1]
# A wheel holds them inside the package; a checkout, beside it.
SCENARIOS = (_PACKAGE / "shipped" if (_PACKAGE / "shipped").is_dir() else _PACKAGE.parent) / "scenarios"
_DATA_PATH = re.compile(r'"\.\./data/[^/"]+/([^"]+)"')


def names() -> list[str]:
    return sorted(path.stem for path in SCENARIOS.glob("*.toml") if "_" not in path.stem)


def resolve(given: str | Path) -> Path:
    """The file itself, or else the shipped file of that name."""
    path = Path(given)
    if path.is_file() or path.suffix or len(path.parts) != 1:
        return path
    if not (shipped := SCENARIOS / f"{path}.toml").is_file():
        raise InputError(f"{given}: no such file or example. {suggest(given, names())}")
    return shipped


def copy(name: str, folder: Path) -> list[Path]:
    """Put an example's scenario, its companions and their data side by side in a folder."""
    if name not in names():
        raise InputError(f"There is no example '{name}'. {suggest(name, names())}")
    texts = {path.name: path.read_text("utf-8") for path in sorted(SCENARIOS.glob(f"{name}[._]*"))}
    used = {found[0].strip('"') for text in texts.values() for found in _DATA_PATH.finditer(text)}
    data = {Path(path).name: SCENARIOS / path for path in sorted(used)}
    for file in (*texts, *data):
        if (folder / file).resolve().exists():
            raise InputError(f"{folder / file} already exists, and nothing was copied. Choose another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for file, text in texts.items():
        (folder / file).write_text(_DATA_PATH.sub(r'"\1"', text), "utf-8")
    for file, source in data.items():
        shutil.copyfile(source, folder / file)
    return [folder / file for file in (*texts, *data)]
