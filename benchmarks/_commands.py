"""Rows that time a whole `ssmrig` process, from its start to its end."""

import json
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from ._beam import AMPLITUDES, FS, Beam
from ._measure import Result, timed

# What the `ssmrig` script does, and then its peak memory as the last line.
_SCRIPT = """
import atexit
from benchmarks._measure import peak_megabytes
from ssmrig.protocols.cli import main
atexit.register(lambda: print(peak_megabytes()))
main()
"""


def fit_store(who: str) -> Result:
    from ssmrig.acquisition._store import RunWriter
    from ssmrig.reduction import Model

    beam = Beam()
    with TemporaryDirectory() as scratch:
        store, out = Path(scratch, "run.zarr"), Path(scratch, "model")
        with RunWriter(store) as run:
            decay = run.add_decay(fs=FS, channels=["velocity"], units=["mm/s"], delays=6, lag=1)
            decay.append(beam.signal()[:, None])
        seconds, megabytes, _ = min(_run("fit", store, "--out", out, "--no-report") for _ in range(5))
        backbone = Model.load(out).backbone(AMPLITUDES)
    return Result(seconds, megabytes, beam.judge_backbone((backbone.freq, backbone.decay_rate)))


def show_help(who: str) -> Result:
    seconds, megabytes, _ = min(_run("--help") for _ in range(5))
    return Result(seconds, megabytes, "")


def demo(who: str, cold: bool) -> Result:
    with TemporaryDirectory() as scratch:
        cache = {"NUMBA_CACHE_DIR": str(Path(scratch, "cache"))} if cold else {}
        outs = [Path(scratch, f"demo-{run}") for run in range(1 if cold else 2)]
        seconds, megabytes, text = min(_run("demo", "--json", "--out", out, **cache) for out in outs)
    return Result(seconds, megabytes, f"NMTE {100 * json.loads(text)['fit']['nmte']:.2g} %")


def _run(*arguments: str | Path, **variables: str) -> tuple[float, float, str]:
    """Seconds, peak megabytes and standard output."""
    command = [sys.executable, "-c", _SCRIPT, *map(str, arguments)]
    seconds, output = timed(lambda: subprocess.check_output(command, env=os.environ | variables, text=True))
    text, _, megabytes = output.rstrip().rpartition("\n")
    return seconds, float(megabytes), text
