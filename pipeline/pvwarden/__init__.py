"""Fault monitor for the DC side of solar plants.

    result = pvwarden.analyze("export.csv", site="site.toml")
    result.alarms

The names in `__all__` are the public interface. Each is imported when it is first used, so that the
command does not wait for pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = ["InputError", "Result", "Site", "__version__", "analyze", "load_site"]

if TYPE_CHECKING:
    from pvwarden.api import Result, analyze
    from pvwarden_edge.errors import InputError
    from pvwarden_edge.site import Site, load_site

    __version__: str
else:
    _MODULES = {
        "InputError": "pvwarden_edge.errors",
        "Result": "pvwarden.api",
        "Site": "pvwarden_edge.site",
        "analyze": "pvwarden.api",
        "load_site": "pvwarden_edge.site",
    }

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("importlib.metadata").version(__name__)
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_MODULES[name]), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
