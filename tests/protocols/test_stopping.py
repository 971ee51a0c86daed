"""Real processes are stopped, and the generator, served here, shows what they leave behind."""

import json
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest
from command_line import SSMRIG, ssmrig

from ssmrig.acquisition._store import read_run
from ssmrig.drivers import InstrumentError
from ssmrig.protocols._rig.station import claim

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")

SWEEP = '[[step]]\nkind = "sweep"\nfreq_start = 42.74\nfreq_stop = 42.8\npoints = 999\ndrives = [0.45]\n'


@pytest.fixture
def bench(open_bench):
    with open_bench(speed=20.0) as opened:
        opened.go_real_time(20.0)
        yield opened


@contextmanager
def running(bench):
    (bench.folder / "plan.toml").write_text(SWEEP)
    command = [*SSMRIG, "run", "plan.toml", "--rig", bench.rig_file, "--out", "."]
    with subprocess.Popen(command, cwd=bench.folder, stderr=subprocess.PIPE, text=True) as process:
        try:
            while bench.rig.truth.drive < 0.4:
                assert process.poll() is None, process.stderr.read()
                time.sleep(0.02)
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize(("name", "times"), [("SIGINT", 1), ("SIGINT", 2), ("SIGTERM", 1), ("SIGHUP", 1)])
def test_a_stop_signal_ends_with_the_drive_off(bench, name, times):
    with running(bench) as process:
        for _ in range(times):
            process.send_signal(signal.Signals[name])
            time.sleep(0.002)
        _, printed = process.communicate()
    assert (bench.is_driven, read_run(bench.store).status) == (False, "aborted")
    if times == 1:  # a second may come as late as Python's own shutdown
        assert (process.returncode, "Traceback" in printed) == (130, False)


def test_a_hail_of_ctrl_c_does_not_silence_the_warning(bench):
    with running(bench) as process:
        bench.rig.inject("stuck-output")
        while process.poll() is None:
            process.send_signal(signal.SIGINT)
            time.sleep(0.002)
        assert "THE DRIVE MAY STILL BE ON" in process.stderr.read()


def test_a_rig_in_use_is_refused_and_a_killed_run_frees_it(bench):
    command = "check", "--rig", bench.rig_file, "--json"
    with running(bench):
        refused = ssmrig(*command)
        assert (refused.status, "another ssmrig" in refused.err, bench.is_driven) == (1, True, True)
    assert bench.is_driven  # nothing can be done about SIGKILL
    assert "found on" in json.loads(ssmrig(*command).out)["checks"][0]["message"]
    assert not bench.is_driven


def test_the_lock_knows_an_instrument_by_any_usual_address(monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with claim(["TCPIP::bench.invalid::INSTR", ""]), claim(["TCPIP::other.invalid::INSTR", ""]):
        for same in ("tcpip0::BENCH.invalid::inst0::INSTR", "TCPIP::bench.invalid::5025::SOCKET"):
            with pytest.raises(InstrumentError, match="another ssmrig"), claim([same]):
                pass
