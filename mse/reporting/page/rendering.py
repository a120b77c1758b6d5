"""Templates, with their styles and scripts inlined so that a page is one file."""

from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from mse_base import __version__


def _inline(name: str) -> Markup:
    return Markup((files("mse.reporting.page") / "templates" / name).read_text("utf-8"))


def render(template: str, **values: Any) -> str:
    environment = Environment(
        loader=PackageLoader("mse.reporting.page"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False, "ensure_ascii": False}
    return environment.get_template(template).render(inline=_inline, version=__version__, **values)
