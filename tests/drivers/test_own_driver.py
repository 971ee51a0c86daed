"""The manual's example driver, installed as the manual says."""

import re
import sys
import tomllib
from contextlib import closing
from pathlib import Path

import pytest

from ssmrig.drivers import InstrumentError, LockIn, Vibrometer, connect
from ssmrig.drivers._models import models_for, needs_address, options_of
from ssmrig.simulators._server import Server

PAGE = (Path(__file__).parents[2] / "docs" / "adding-a-driver.md").read_text(encoding="utf-8")
BLOCKS = dict(re.findall(r"```(\w+)\n(.*?)```", PAGE, re.DOTALL))


class Controller:
    greeting, code = b"", "9"

    def respond(self, line):
        if re.fullmatch("VELO[6-9]", line):
            self.code = line[-1]
        return {"VELO?": f"{self.code}\n".encode(), "LEV": b"30\n"}.get(line, b"")


@pytest.fixture
def entry_points(tmp_path, monkeypatch):
    (tmp_path / "lab_drivers.py").write_text(BLOCKS["python"])
    (info := tmp_path / "lab_drivers-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: lab-drivers\nVersion: 1\n")
    ((group, entries),) = tomllib.loads(BLOCKS["toml"])["project"]["entry-points"].items()
    file = info / "entry_points.txt"
    file.write_text(f"[{group}]\n" + "".join(f"{name} = {target}\n" for name, target in entries.items()))
    monkeypatch.syspath_prepend(tmp_path)
    yield file
    sys.modules.pop("lab_drivers", None)


def test_the_example_is_found_and_works(entry_points):
    assert "lab-ofv3001" in set(models_for(Vibrometer)) - set(models_for(LockIn))
    assert (options_of("lab-ofv3001"), needs_address("lab-ofv3001")) == ({"timeout": float}, True)
    controller = Controller()
    with (
        closing(Server({"it": controller}, lambda: None)) as server,
        closing(connect("lab-ofv3001", server.addresses["it"])) as vibrometer,
    ):
        assert (vibrometer.set_sensitivity(25), controller.code, vibrometer.signal_level()) == (25, "7", 0.75)
        with pytest.raises(InstrumentError, match="no range of 30"):
            vibrometer.set_sensitivity(30)


@pytest.mark.parametrize(
    ("entry", "cause"),
    [("broken = absent_module:Driver", "No module named"), ("srs-sr830 = lab_drivers:OFV3001", "that name")],
)
def test_a_bad_entry_is_explained_and_spoils_no_other(entry_points, entry, cause):
    entry_points.write_text(entry_points.read_text() + entry)
    with pytest.warns(UserWarning, match=cause):
        models = models_for(Vibrometer)
    assert "lab-ofv3001" in models
    assert "srs-sr830" not in models
