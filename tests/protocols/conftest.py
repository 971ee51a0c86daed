"""A simulated rig with its files."""

from contextlib import contextmanager
from tempfile import mkdtemp

import pytest
from benches import TIMEOUT, simulated_rig

from ssmrig.protocols import measure
from ssmrig.protocols._plans.examples import simulated_rig_file
from ssmrig.protocols._rig.wiring_check import check


class Bench:
    """A simulated rig, and a folder for its files."""

    def __init__(self, rig, folder):
        self.rig, self.folder, self.store = rig, folder, folder / "run.zarr"
        self.rig_text = simulated_rig_file(rig.addresses, models=rig.models)

    def edit(self, old, new):
        assert old in self.rig_text
        self.rig_text = self.rig_text.replace(old, new)

    def set_timeouts(self, seconds=TIMEOUT):
        self.edit("\nmodel = ", f"\noptions = {{ timeout = {seconds} }}\nmodel = ")

    def unlink_vibrometer(self):
        self.edit("polytec-ofv5000", "manual-vibrometer")
        self.edit(f'address = "{self.rig.addresses["vibrometer"]}"', "")
        self.rig._vibrometer.respond("Set,VeloDec,0,Range,200mm/s/V")  # by hand, on its panel

    @property
    def rig_file(self):
        (self.folder / "rig.toml").write_text(self.rig_text, encoding="utf-8")
        return self.folder / "rig.toml"

    def measure(self, plan, progress=None):
        (self.folder / "plan.toml").write_text(plan, encoding="utf-8-sig")
        return measure(
            self.folder / "plan.toml", self.rig_file, self.store, clock=self.rig, progress=progress
        )

    def go_real_time(self, speed):
        """For a rig that another process measures on, and which a busy machine may keep waiting."""
        self.edit("speed = 1.0", f"speed = {speed}")
        self.set_timeouts(600)

    def check(self, **options):
        return {finding.name: finding for finding in check(self.rig_file, clock=self.rig, **options)}

    @property
    def is_driven(self):
        return self.rig.truth.drive > 0

    @property
    def is_untouched(self):
        return self.rig.now() == 0 and not self.is_driven and not self.store.exists()


@pytest.fixture(scope="session")
def open_bench(tmp_path_factory):
    base = tmp_path_factory.mktemp("benches")

    @contextmanager
    def opened(**options):
        with simulated_rig(**options) as rig:
            yield Bench(rig, base / mkdtemp(dir=base))

    return opened


@pytest.fixture
def bench(open_bench):
    with open_bench() as opened:
        yield opened
