"""Runs the `ssmrig` command in this process, which spares each test the imports."""

import io
import json
import sys
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple
from unittest.mock import patch

import pytest

from ssmrig.protocols.cli import main

# For a real process. The test runner may pass on ignored signals, which a terminal would not.
_MAIN = """
import signal
from ssmrig.protocols.cli import main
signal.signal(signal.SIGINT, signal.default_int_handler)
if hasattr(signal, "SIGHUP"):
    signal.signal(signal.SIGHUP, signal.SIG_DFL)
main()
"""
SSMRIG = [sys.executable, "-c", _MAIN]


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def ssmrig(*arguments):
    out, err = io.StringIO(), io.StringIO()
    argv = patch.object(sys, "argv", ["ssmrig", *map(str, arguments)])
    with argv, redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as stop:
        main()
    return Outcome(stop.value.code, out.getvalue(), err.getvalue())


def ask(*arguments):
    """The strict JSON of a command that must succeed."""
    status, out, err = ssmrig(*arguments, "--json")
    assert status == 0, err
    return json.loads(out, parse_constant=pytest.fail)
