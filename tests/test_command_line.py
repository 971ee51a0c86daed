"""Exit status, messages and JSON, which every command shares."""

import io
import json
import sys
from importlib.metadata import version
from pathlib import Path

import pytest
from command_line import ssmrig

from ssmrig.drivers import InstrumentError
from ssmrig.protocols.cli import main


@pytest.fixture(autouse=True)
def in_tmp_path(monkeypatch: pytest.MonkeyPatch, tmp_path: Path) -> None:
    monkeypatch.chdir(tmp_path)


def loading_raises(monkeypatch: pytest.MonkeyPatch, error: BaseException) -> None:
    def load(*_: object, **__: object) -> None:
        raise error

    monkeypatch.setattr("ssmrig.acquisition.load", load)


def test_version() -> None:
    assert ssmrig("--version") == (0, f"ssmrig {version('ssmrig')}\n", "")


def test_info_prints_strict_json() -> None:
    Path("decay.csv").write_text("t [ms],v [mm/s]\n0,1.5\n2,nan\n4,-1\n6,0\n")
    status, out, _ = ssmrig("info", "decay.csv", "--json")
    result = json.loads(out, parse_constant=pytest.fail)
    expected = {"samples": 4, "fs": 500, "unit": "mm/s", "channels": ["v"], "first": [1.5, None, -1]}
    assert (status, result["status"], result["sweeps"]) == (0, None, [])
    assert result["decays"][0].items() >= expected.items()


def test_flags_name_columns_and_units() -> None:
    Path("sweep.txt").write_text("0.5 1.0\n0.7 1.5\n")
    status, out, _ = ssmrig("info", "sweep.txt", "--column", "freq=2", "--unit", "freq=kHz", "--unit", "1=mm")
    assert status == 0
    assert "frequency [Hz]: 1000 to 1500" in out
    assert "amplitude [mm]: 0.5 to 0.7" in out
    assert "freq is column 2" in out


def test_a_missing_file_is_named_as_typed() -> None:
    status, out, err = ssmrig("info", "[bold]hit.csv", "--json")
    assert (status, out) == (1, "")
    assert "[bold]hit.csv does not exist" in err


@pytest.mark.parametrize("arguments", [["info"], ["unheard-of"], ["info", "a.csv", "--unit", "mm"]])
def test_wrong_usage_exits_with_2(arguments: list[str]) -> None:
    assert ssmrig(*arguments)[:2] == (2, "")


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (PermissionError(13, "Permission denied", "a.csv"), 1, "a.csv: Permission denied"),
        (InstrumentError("the lock-in is silent"), 1, "the lock-in is silent"),
        (KeyboardInterrupt(), 130, ""),
    ],
)
def test_trouble_ends_with_a_status_and_a_message(
    monkeypatch: pytest.MonkeyPatch, error: BaseException, status: int, message: str
) -> None:
    loading_raises(monkeypatch, error)
    ended, _, err = ssmrig("info", "a.csv")
    assert ended == status
    assert message in err


def test_a_bug_is_not_passed_off_as_bad_input(monkeypatch: pytest.MonkeyPatch) -> None:
    loading_raises(monkeypatch, ZeroDivisionError())
    with pytest.raises(ZeroDivisionError):
        ssmrig("info", "a.csv")


def test_a_legacy_console_still_gets_the_result(monkeypatch: pytest.MonkeyPatch) -> None:
    Path("decay.csv").write_text("t,ξ\n0,1\n0.5,-1\n", encoding="utf-8")
    console = io.BytesIO()
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(console, "cp1252"))
    monkeypatch.setattr(sys, "argv", ["ssmrig", "info", "decay.csv"])
    with pytest.raises(SystemExit, match="0"):
        main()
    assert b"2 samples at 2 Hz" in console.getvalue()
