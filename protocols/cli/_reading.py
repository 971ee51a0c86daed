"""The flags that say how to read a file, shared by every command that reads one."""

import functools
import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from ._output import console

if TYPE_CHECKING:
    from ...acquisition import Run


@dataclass(frozen=True)
class Reading:
    """The values of the reading flags. Each field is one flag."""

    fs: Annotated[
        float | None, typer.Option(metavar="HZ", help="Sample rate; overrides what the file says.")
    ] = None
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ROLE=COLUMN",
            help="Which column, by name or number from 1, is time, freq, drive, amplitude, phase, x or y. "
            "Repeatable.",
        ),
    ] = None
    unit: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN=UNIT", help="Unit of a column, by name, number or role. Repeatable."),
    ] = None
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="Code page of a text file, such as cp1251.")
    ] = None
    table: Annotated[
        str | None, typer.Option(metavar="NAME", help="Variable, group or sheet to read, of several.")
    ] = None

    def load(
        self,
        *paths: Path,
        each_with: Literal["decays", "sweeps"] | None = None,
        modes: int = 0,
        freq: float | None = None,
    ) -> "Run":
        """Read one path, or gather the decays, sweeps and notes of several in one run.

        If `modes` is 1, a store gives only the records of its mode nearest `freq`.
        """
        from ...acquisition import InputError, Run, load
        from .._modes import of_one_mode, split_backbones

        columns, units = _pairs(self.column, "--column"), _pairs(self.unit, "--unit")
        runs = [
            load(path, fs=self.fs, columns=columns, units=units, encoding=self.encoding, table=self.table)
            for path in paths
        ]
        if modes == 1:
            runs = [of_one_mode(run, freq) for run in runs]
        if each_with == "sweeps":
            # A force fitted to a backbone's lone point would match it, and flatter the model.
            runs = [split_backbones(run)[0] for run in runs]
        if each_with:
            _print_doubts(paths, runs)
        for path, run in zip(paths, runs, strict=True):
            if each_with and not getattr(run, each_with):
                found = (
                    "a sweep or a spectrum" if run.sweeps else "a record in time" if run.decays else "nothing"
                )
                raise InputError(
                    f"{path} holds no {each_with}, but {found}; `ssmrig info` shows how it is read"
                )
        if len(runs) == 1:
            return runs[0]
        return Run(
            tuple(decay for run in runs for decay in run.decays),
            tuple(sweep for run in runs for sweep in run.sweeps),
            notes=tuple(
                f"{path}: {note}" for path, run in zip(paths, runs, strict=True) for note in run.notes
            ),
        )


def _print_doubts(paths: Sequence[Path], runs: Sequence["Run"]) -> None:
    """Say what was assumed, damaged or left out, once for all the files that it applies to."""
    from ...acquisition._records import Routine

    files: dict[str, list[Path]] = {}
    for path, run in zip(paths, runs, strict=True):
        for note in dict.fromkeys(run.notes):
            if not isinstance(note, Routine):
                files.setdefault(note, []).append(path)
    for note, (first, *others) in files.items():
        console.print(f"{first}{f' and {len(others)} more' if others else ''}: {note}")


def with_reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reading flags; it receives them in its parameter `reading: Reading`."""
    flags = inspect.signature(Reading).parameters
    own = inspect.signature(command, eval_str=True).parameters
    parameters = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for parameter in (*own.values(), *flags.values())
        if parameter.name != "reading"
    ]

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        reading = Reading(**{name: arguments.pop(name) for name in flags})
        command(**arguments, reading=reading)

    # Typer builds a command from these two attributes.
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def _pairs(items: Sequence[str] | None, flag: str) -> dict[str, str]:
    pairs = {}
    for item in items or ():
        key, equals, value = (part.strip() for part in item.partition("="))
        if not (key and equals and value):
            raise typer.BadParameter(f"{item!r} needs a name on each side of '='", param_hint=flag)
        pairs[key] = value
    return pairs
