"""Stan's CSV files, from CmdStan and from RStan."""

import re
from pathlib import Path

import numpy as np

from mse_base.errors import InputError
from mse_base.limits import check_limit
from operating_models.importing.draws import Draws, from_columns

_SETTING = re.compile(r"#\s*(\w+)\s*=\s*(\S+)")
_RERUN = "Run the chain again, or leave this file out."


def is_stan(text: str) -> bool:
    return (
        text.startswith("#") and re.search(r"(?m)^#\s*(stan_version|num_samples|save_warmup)", text[:9999]) is not None
    )


def read_stan(path: Path, text: str) -> Draws:
    """One chain, without its warm-up."""
    settings: dict[str, str] = {}
    header: list[str] = []
    rows: list[tuple[int, re.Match[str]]] = []
    adapted_after = None
    for number, line in enumerate(re.finditer(r"(?m)^.*$", text), 1):
        if line[0].startswith("#"):
            if "Adaptation terminated" in line[0] and adapted_after is None:
                adapted_after = len(rows)
            elif not header and (found := _SETTING.match(line[0])):
                settings.setdefault(found[1], found[2])
        elif line[0].strip() and header:
            rows.append((number, line))
            check_limit("draws", len(rows), path)
        elif line[0].strip():
            header = [name.strip('" ') for name in line[0].split(",")]
    if settings.get("method", "sample") not in ("sample", "sampling"):
        raise InputError(f"{path}: Stan's method was '{settings['method']}'. Give the output of method=sample.")

    warmup, expected = _row_counts(settings, path)
    # Stan's own mark is surer than its settings, but it is written only if the sampler adapted.
    kept = rows[warmup if adapted_after is None else adapted_after :]
    cut = bool(kept) and kept[-1][1].end() == len(text) and expected is not None
    if not kept or cut or len(kept) < (expected or 0):
        count = f"{len(kept) - cut} whole draws" + (f" of the {expected} that its settings promise" if expected else "")
        raise InputError(f"{path}: the chain is truncated: after the warm-up it holds {count}. {_RERUN}")
    if expected is not None and len(kept) > expected:
        raise InputError(
            f"{path}: it holds {len(kept)} draws after the warm-up, but its settings promise {expected}. "
            "Give one file for each chain, as Stan wrote it."
        )
    values = np.stack([_values(line[0], header, f"{path}: line {number}") for number, line in kept])
    return from_columns(path, header, values[None])


def _row_counts(settings: dict[str, str], path: Path) -> tuple[int, int | None]:
    """The rows of warm-up and of draws that the settings promise."""

    def whole(*keys: str) -> int | None:
        key = next((key for key in keys if key in settings), None)
        if key is not None and not re.fullmatch(r"[0-9]{1,12}", settings[key]):
            raise InputError(f"{path}: the setting {key} = {settings[key][:20]} is not a whole number. {_RERUN}")
        return None if key is None else int(settings[key])

    thin, warmup, draws = whole("thin") or 1, whole("num_warmup", "warmup") or 0, whole("num_samples")
    if draws is None and (total := whole("iter")) is not None:
        draws = total - warmup
    saved = settings.get("save_warmup", "0").lower() in ("1", "true")
    saved &= "fixed_param" not in (settings.get("algorithm", "") + settings.get("sampler_t", "")).lower()
    # The first iteration of each phase is kept, so the counts round up.
    return -(-warmup // thin) * saved, None if draws is None else -(-draws // thin)


def _values(line: str, header: list[str], place: str) -> np.ndarray:
    cells = line.split(",")
    if len(cells) != len(header):
        raise InputError(f"{place} has {len(cells)} values for {len(header)} columns, so it is truncated. {_RERUN}")
    try:
        return np.array(cells, dtype=float)
    except ValueError as error:
        raise InputError(f"{place} is damaged ({str(error)[:80]}). {_RERUN}") from None
