"""The entry point. Only the chosen subcommand is imported, which keeps start-up short."""

import atexit
import codecs
import gc
import io
import logging
import os
import sys
import unicodedata
from importlib import import_module
from importlib.metadata import version
from typing import Annotated

import typer

from pvwarden_edge.errors import InputError

GC_THRESHOLD = 100_000
"""Most objects are made by imports and never become garbage. Looking for it takes a tenth of a
short run."""

SUBCOMMANDS = (
    "demo",
    "init",
    "analyze",
    "run",
    "alarms",
    "daily",
    "notify",
    "relearn",
    "switch",
    "calibrate",
    "simulate",
    "acl",
)
"""Each is a module here whose `command` is a function, or a Typer app of further subcommands."""
_IN_ASCII = str.maketrans({"°": "", "Ω": "ohm", "×": "x", "–": "-", "−": "-", "…": "..."})


def _print_version(asked: bool) -> None:
    if asked:
        print(version("pvwarden"))
        raise typer.Exit


def _overview(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Fault monitor for the DC side of solar plants. Monitoring and advice, not protection."""


def _in_ascii(error: UnicodeError) -> tuple[str, int]:
    """The nearest that a console without Unicode can show."""
    assert isinstance(error, UnicodeEncodeError)
    text = unicodedata.normalize("NFKD", error.object[error.start : error.end]).translate(_IN_ASCII)
    letters = "".join(letter for letter in text if not unicodedata.combining(letter))
    return letters.encode("ascii", "replace").decode(), error.end


def main() -> None:
    # The tables are small, and NumPy's spare threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(GC_THRESHOLD)
    atexit.register(gc.freeze)
    codecs.register_error("pvwarden-ascii", _in_ascii)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="pvwarden-ascii")
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    app = typer.Typer(
        callback=_overview,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode="markdown",
    )
    for name in [name for name in sys.argv[1:2] if name in SUBCOMMANDS] or SUBCOMMANDS:
        command = import_module(f"pvwarden.cli.{name}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    try:
        app(prog_name="pvwarden")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
