"""All HTML comes from the templates here, which escape every value that they are given."""

from functools import cache
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined

from pvwarden import words

_TEMPLATES = Environment(
    loader=PackageLoader("pvwarden.web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_TEMPLATES.globals["words"] = words
_TEMPLATES.filters["share"] = "{:.2%}".format
_TEMPLATES.filters["signed"] = lambda value: f"{value:+z.1f}".replace("-", "−").replace(
    "+0.0", "0.0"
)


def render(template: str, **values: object) -> str:
    return _TEMPLATES.get_template(template).render(values)


@cache
def script() -> str:
    return (files("pvwarden.web") / "static" / "page.js").read_text(encoding="utf-8")
