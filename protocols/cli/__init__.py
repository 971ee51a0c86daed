"""The `ssmrig` command. Commands import their libraries when they run, so that `--help` is quick."""

import atexit
import gc
import sys
from typing import Annotated

import typer

from . import _analyze, _check, _export, _info, _measure, _watch
from ._log import showing_log
from ._output import console

__all__ = ["main"]

# Numba and SciPy load a great many lasting objects, which Python would search for garbage again and again.
_OBJECTS_A_COLLECTION = 50_000

# Plain help, because rich's would read a unit such as "[s]" as markup and doubles the start-up time.
app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
for command in (_measure.demo, _measure.init, _measure.simulate, _check.check, _measure.run, _info.info):
    app.command()(command)
for command in (_watch.watch, _analyze.fit, _analyze.predict, _analyze.compare, _export.export):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"ssmrig {version('ssmrig')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """One ring-down in, a checked nonlinear vibration model out."""


def main() -> None:
    """Run the command line. Exit status: 0 done, 1 bad input or instrument, 2 usage, 130 interrupted."""
    gc.set_threshold(_OBJECTS_A_COLLECTION)
    atexit.register(gc.freeze)  # nor need they be searched on the way out
    try:
        with showing_log():
            app(prog_name="ssmrig")
    except Exception as error:
        if not _is_expected(error):
            raise
        console.print("\n".join([f"Error: {_describe(error)}", *getattr(error, "__notes__", ())]))
        sys.exit(1)


def _is_expected(error: Exception) -> bool:
    """Whether the user can cure this. Anything else is a bug, and keeps its traceback."""
    from ...acquisition import InputError

    if isinstance(error, InputError | OSError):
        return True
    from ...drivers import InstrumentError

    return isinstance(error, InstrumentError)


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}"
    return str(error)
