"""Print time, peak memory and accuracy on synthetic data, measuring each line in a process of its own."""

import argparse
import json
import os
import platform
import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

from ._measure import Result
from ._rows import CONTENDERS, ROWS

_LINE = "| {:10} | {:10} | {:>8} | {:>7} | {:20} | {:46} |"


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"by default all of: {', '.join(ROWS)}")
    parser.add_argument("--only", choices=CONTENDERS, help="measure one contender")
    parser.add_argument("--peer-python", metavar="PATH", help="another Python, which has SSMLearnPy")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.rows if name not in ROWS]:
        parser.error(f"there is no row {unknown[0]}; choose from {', '.join(ROWS)}")
    wanted = {arguments.only} if arguments.only else set(CONTENDERS)
    wanted &= {who for name in arguments.rows or ROWS for who in ROWS[name].contenders}
    pythons = dict.fromkeys(CONTENDERS, sys.executable)
    if arguments.peer_python:
        if not (found := shutil.which(arguments.peer_python)):
            parser.error(
                f"{arguments.peer_python} is no program; name the python of SSMLearnPy's environment"
            )
        pythons["SSMLearnPy"] = str(Path(found).absolute())

    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba"))
    print(f"{platform.system()}, {platform.machine()}, {os.cpu_count()} cores", end="; ")
    print(f"Python {platform.python_version()}, {libraries}")
    if "SSMLearnPy" in wanted and not _has_peer(pythons["SSMLearnPy"]):
        wanted.remove("SSMLearnPy")
        print("SSMLearnPy cannot be imported, so it is left out.")
    print("\n" + _LINE.format("Row", "Who", "Time", "Memory", "Target", "Error"))
    print(_LINE.format(*[""] * 6).replace(" ", "-"), flush=True)
    lines = [(name, who) for name in arguments.rows or ROWS for who in ROWS[name].contenders if who in wanted]
    failures = sum(not _print_line(pythons[who], name, who) for name, who in lines)
    return 1 if failures else 0


def _has_peer(python: str) -> bool:
    return not subprocess.run(
        [python, "-c", "from ssmlearnpy import SSMLearn"], capture_output=True
    ).returncode


def _print_line(python: str, name: str, who: str) -> bool:
    """Whether the work could be measured."""
    try:
        result, compiled = _measure(python, name, who)
        if compiled:
            result, _ = _measure(python, name, who)
    except subprocess.CalledProcessError as error:
        print(error.stderr, file=sys.stderr)
        print(_LINE.format(name, who, "", "", "", f"failed with status {error.returncode}"), flush=True)
        return False
    time = f"{result.seconds:.3g} s" if result.seconds >= 0.1 else f"{1e3 * result.seconds:.3g} ms"
    memory = f"{result.megabytes:.0f} MB" if result.megabytes > 0 else "unknown"
    target = ROWS[name].target if who == "ssmrig" else ""
    print(_LINE.format(name, who, time, memory, target, result.accuracy), flush=True)
    return True


def _measure(python: str, name: str, who: str) -> tuple[Result, bool]:
    command = [python, "-m", "benchmarks._rows", name, who]
    done = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True, check=True)
    figures, compiled = json.loads(done.stdout.splitlines()[-1])
    return Result(*figures), compiled


if __name__ == "__main__":
    sys.exit(main())
