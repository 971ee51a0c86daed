"""The table's rows. Run as a module, it measures one row for one contender and prints JSON."""

import json
import sys
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from . import _commands, _library
from ._measure import Result, has_compiled

_ALONE = ("ssmrig",)
_BOTH = (*_ALONE, "baseline")
CONTENDERS = (*_BOTH, "SSMLearnPy")
# The longest record of the rig on which the method was published.
_LONGEST = 4_194_304


class Row(NamedTuple):
    target: str
    run: Callable[[str], Result]
    contenders: tuple[str, ...]


ROWS = {
    "fit": Row("0.25 s", partial(_library.fit, samples=200_000), CONTENDERS),
    "fit-store": Row("2 s, 300 MB", _commands.fit_store, _ALONE),
    "fit-4m": Row("2 s, 600 MB", partial(_library.fit, samples=_LONGEST), _BOTH),
    # The others would need several gigabytes. The signal takes 336 MB.
    "fit-42m": Row("12 x fit-4m, 1007 MB", partial(_library.fit, samples=10 * _LONGEST), _ALONE),
    "projection": Row("50 ms", _library.projection, _BOTH),
    "pff": Row("1 ms", _library.pff, _BOTH),
    "response": Row("5 ms", _library.response, CONTENDERS),
    "stream-2m": Row("2 s", partial(_library.stream, samples=2_000_000), _BOTH),
    "stream-20m": Row("20 s, flat memory", partial(_library.stream, samples=20_000_000), _BOTH),
    "help": Row("0.3 s", _commands.show_help, _ALONE),
    "demo": Row("20 s", partial(_commands.demo, cold=False), _ALONE),
    "demo-cold": Row("60 s", partial(_commands.demo, cold=True), _ALONE),
}

if __name__ == "__main__":
    print(json.dumps([ROWS[sys.argv[1]].run(sys.argv[2]), has_compiled()]))
