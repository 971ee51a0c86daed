"""The library's messages name arguments, and the command line turns those into flags."""

import ast
import inspect
import json
import re
import shlex
from dataclasses import replace
from pathlib import Path
from typing import Literal, get_args, get_origin, get_type_hints

import numpy as np
import pytest
from command_line import ask, ssmrig
from typer.main import get_command

from ssmrig import reduction
from ssmrig.acquisition import InputError, load
from ssmrig.protocols import measure
from ssmrig.protocols.cli import app
from ssmrig.protocols.cli._flags import FLAGS, with_flags
from ssmrig.reduction import Model, Notice

ROOT = Path(__file__).resolve().parents[1]
LIBRARY = [
    path
    for folder in ("acquisition", "drivers", "protocols", "reduction", "simulators")
    for path in sorted((ROOT / folder).rglob("*.py"))
    if not path.is_relative_to(ROOT / "protocols" / "cli")
]
COMMANDS = get_command(app).commands
OPTIONS = {
    name: {flag: option for option in command.params for flag in option.opts if flag.startswith("--")}
    for name, command in COMMANDS.items()
}
# The functions that stand behind each command.
FUNCTIONS = {
    "info": [load],
    "fit": [load, reduction.fit],
    "predict": [load, Model.predict],
    "compare": [load, reduction.compare],
    "export": [load, Model.forced_response],
    "run": [measure],
}
ARGUMENTS = {
    command: {name for function in functions for name in inspect.signature(function).parameters}
    for command, functions in FUNCTIONS.items()
} | {"check": {"freq", "drive"}}  # its function is private
UNKNOWN = "VALUE"  # stands for what an f-string fills in


def strings_in(node, *, docstrings):
    """Each string with its line, and an f-string as one."""
    if isinstance(node, ast.JoinedStr):
        yield node.lineno, "".join(p.value if isinstance(p, ast.Constant) else UNKNOWN for p in node.values)
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.lineno, node.value
    elif docstrings or not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        for child in ast.iter_child_nodes(node):
            yield from strings_in(child, docstrings=docstrings)


def library_strings(*, docstrings):
    """Without whole shell commands, which are the same advice for everyone."""
    for path in LIBRARY:
        for line, text in strings_in(ast.parse(path.read_bytes()), docstrings=docstrings):
            yield f"{path.relative_to(ROOT).as_posix()}:{line}", re.sub(r"`ssmrig [^`]*`", "", text)


def test_the_library_names_no_flag():
    flags = set().union(*OPTIONS.values())
    found = [
        f"{place} {word}"
        for place, text in library_strings(docstrings=True)
        for word in re.findall(r"--[a-z][a-z-]*", text)
        if word in flags
    ]
    assert not found, "name the argument in backticks:\n" + "\n".join(found)


def is_accepted(words):
    """Whether some command has this flag, and takes this value for it."""
    flag, *values = words[:2]
    for name, options in OPTIONS.items():
        if option := options.get(flag):
            hint = get_type_hints(inspect.unwrap(COMMANDS[name].callback)).get(option.name)
            choices = [c for h in (hint, *get_args(hint)) if get_origin(h) is Literal for c in get_args(h)]
            if not values or not (option.is_flag or (choices and values[0] not in (*choices, UNKNOWN))):
                return True
    return False


def test_every_argument_that_the_library_names_becomes_a_flag_that_works():
    only_in_python = set().union(*ARGUMENTS.values()) - set(FLAGS)
    named = [
        (place, span, text)
        for place, text in library_strings(docstrings=False)
        for span in re.findall(r"`[^`]+`", text)
        if span.strip("`").partition("=")[0] not in only_in_python
    ]
    wrong = [
        f"{place} {span}"
        for place, span, text in named
        if span in with_flags(text) or not is_accepted(shlex.split(with_flags(span)))
    ]
    assert named
    assert not is_accepted(["--calibrate", "never"])
    assert not wrong, "\n".join(wrong)


def test_each_flag_belongs_to_a_command_whose_function_has_the_argument():
    for name, flag in FLAGS.items():
        assert any(name in ARGUMENTS[command] and flag in OPTIONS[command] for command in ARGUMENTS), name
    for command, names in ARGUMENTS.items():
        alike = {name for name in names if f"--{name.replace('_', '-')}" in OPTIONS[command]}
        assert alike - {"rig"} <= set(FLAGS)  # no message advises to give what is required


@pytest.mark.parametrize(
    ("library", "command_line"),
    [
        ("Use `modes=2`.", "Use --modes 2."),
        ("`start`, `stop`; (`channels` picks)", "--start, --stop; (--channel picks)"),
        ("`resume=True` continues", "--resume continues"),
        ('`projection="nonlinear"`', "--projection nonlinear"),
        ("`phase_shift_deg=-12.50`", "--phase-shift -12.50"),
        ("`fs=RATE` or `units=...`", "--fs RATE or --unit"),
        ('`columns={"drive": COLUMN, "freq": 1}`', "--column drive=COLUMN --column freq=1"),
        ('`units={"2": "dB re 1 mm/s"}`', '--unit "2=dB re 1 mm/s"'),
        ('`channels=["tip", "root"]`', "--channel tip --channel root"),
    ],
)
def test_arguments_become_flags(library, command_line):
    assert with_flags(library) == command_line


@pytest.mark.parametrize(
    "text",
    ["`ssmrig fit`", "`other=1`", "`fs=2 kHz`", "`start`.csv", "a/`start`", "column 2 (`freq`)", "'`stop`'"],
)
def test_other_backticks_stay(text):
    assert with_flags(text) == text


@pytest.fixture
def decay(tmp_path, monkeypatch):
    """Its time has no unit, which earns a note with advice."""
    monkeypatch.chdir(tmp_path)
    t = np.arange(1200) / 200
    signal = np.exp(-0.8 * t) * np.cos(2 * np.pi * 12 * t) + np.random.default_rng(0).normal(0, 1e-4, len(t))
    np.savetxt("a `lag` b.csv", np.c_[t, signal], delimiter=",", header="t,`start` [mm/s]", comments="")
    return "a `lag` b.csv"


def test_notes_name_flags_and_the_users_names_stay(decay):
    assert any('`units={"1": "ms"}`' in note for note in load(decay).notes)
    text, data = ssmrig("info", decay).out, ask("info", decay)
    assert all(part in text for part in (decay, "`start` [mm/s]", "--unit 1=ms"))
    assert (data["decays"][0]["name"], data["decays"][0]["channels"]) == (decay, ["`start`"])
    assert any("--unit 1=ms" in note for note in data["notes"])


def test_the_advice_of_an_error_works_in_both_worlds(tmp_path):
    (path := tmp_path / "sweep.csv").write_text("freq [Hz],left,right\n1,2,3\n2,3,4\n")
    with pytest.raises(InputError) as caught:
        load(path)
    name, value = re.search(r"`(\w+)=(.*)`", str(caught.value)).groups()
    assert load(path, **{name: ast.literal_eval(value)}).sweeps
    advice = ssmrig("info", path).err.partition("as in ")[2]
    assert ask("info", path, *shlex.split(advice))["sweeps"]


@pytest.fixture
def advising(monkeypatch):
    """Every fit and comparison ends with advice."""

    def advise(function, message):
        def advised(*arguments, **options):
            return replace(function(*arguments, **options), warnings=(Notice("advice", message),))

        monkeypatch.setattr(reduction, function.__name__, advised)

    advise(reduction.fit, "Use `modes=2`.")
    advise(reduction.compare, 'Use `calibrate="gain"`.')


def test_results_and_reports_name_flags_but_the_model_file_keeps_arguments(decay, advising):
    _, out, err = ssmrig("fit", decay, "--out", ".")
    assert ("--modes 2" in out, "--unit 1=ms" in err) == (True, True)
    assert all(advice in Path("report.html").read_text("utf-8") for advice in ("--modes 2", "--unit 1=ms"))
    assert ask("fit", decay, "--out", ".", "--no-report")["warnings"][0]["message"] == "Use --modes 2."
    assert Model.load(".").warnings[0].message == "Use `modes=2`."

    freq = np.linspace(11.5, 12.5, 21)
    sweep = np.c_[freq, 0.1 / np.hypot(0.8, 2 * np.pi * (freq - 12))]
    np.savetxt("sweep.csv", sweep, delimiter=",", header="freq [Hz],amplitude [mm/s]")
    assert "--calibrate gain" in ssmrig("compare", ".", "sweep.csv", "--out", ".").out
    (warning,) = json.loads(Path("comparison.json").read_bytes())["warnings"]
    assert warning["message"] == "Use --calibrate gain."
    page = Path("comparison.html").read_text("utf-8")
    assert all(advice in page for advice in ("--modes 2", "--calibrate gain"))


def test_a_runs_results_name_flags_and_say_whose_they_are(tmp_path, monkeypatch):
    finish = Model.__post_init__

    def with_advice(model):
        finish(model)
        if not any(notice.code == "advice" for notice in model.warnings):
            object.__setattr__(model, "warnings", (*model.warnings, Notice("advice", "Use `modes=2`.")))

    monkeypatch.setattr(Model, "__post_init__", with_advice)
    status, out, _ = ssmrig("demo", "--quick", "--out", tmp_path)
    assert (status, "Use --modes 2." in out, "those of `ssmrig fit`" in out) == (0, True, True)
    assert "Use --modes 2." in (tmp_path / "report.html").read_text("utf-8")


def test_the_summary_of_many_fits_names_flags(tmp_path):
    (path := tmp_path / "bare.csv").write_text("v\n1\n-1\n0.5\n")
    _, out, _ = ssmrig("fit", "--each", path, "--out", tmp_path / "out")
    assert "--fs HZ" in out
    assert "--fs HZ" in (tmp_path / "out" / "summary.csv").read_text("utf-8")
