"""The MFLI driver against a stand-in for its client library. The real client never connects."""

import inspect
import math
import re
import sys
from contextlib import ExitStack, closing

import numpy as np
import pytest

from ssmrig.acquisition import load
from ssmrig.drivers import Digitizer, Generator, InstrumentError, LockIn, connect
from ssmrig.drivers._errors import LinkError, SamplesLostError
from ssmrig.protocols import measure
from ssmrig.protocols._plans.examples import simulated_rig_file
from ssmrig.protocols._rig.wiring_check import check
from ssmrig.reduction import fit
from ssmrig.simulators import SimulatedRig
from ssmrig.simulators._mfli_rig import Client, SimulatedMFLIRig

core = pytest.importorskip("zhinst.core")
REAL_CLIENT = core.ziDAQServer
RATE = 60e6 / 35840
DECAY = '[[step]]\nkind = "decay"\nfreq = 42.717\ndrive = 0.75\nduration = {}\nfs = 1666.67\n'
SWEEP = '[[step]]\nkind = "sweep"\nfreq_start = 42.76\nfreq_stop = 42.8\npoints = 3\ndrives = [0.2]\n'


@pytest.fixture(autouse=True)
def stack(monkeypatch):
    monkeypatch.setattr(core, "ziDAQServer", lambda *_, **__: pytest.fail("connected without a rig"))
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def make_rig(stack, monkeypatch):
    def make(**variant):
        rig = stack.enter_context(SimulatedMFLIRig(**variant))
        monkeypatch.setattr(core, "ziDAQServer", rig.client)
        return rig

    return make


@pytest.fixture
def rig(make_rig):
    return make_rig()


@pytest.fixture
def mfli(rig):
    return drive(rig, open_mfli(rig))


def open_mfli(rig, **options):
    return connect("zurich-mfli", rig.addresses["lockin"], **options)


def drive(rig, mfli):
    with closing(connect(rig.models["vibrometer"], rig.addresses["vibrometer"])) as vibrometer:
        vibrometer.set_sensitivity(100)
    mfli.set_filter(0.1)
    mfli.set_freq(42.75)
    mfli.set_amplitude(0.3)
    mfli.switch_on()
    rig.sleep(3)
    return mfli


def start_record(rig, mfli, samples=20_000):
    mfli.prepare_record(1666.67, samples)
    mfli.start_record()
    rig.sleep(0.5)
    return mfli.read_record()


def run_plan(rig, plan, folder, **arguments):
    folder.mkdir(exist_ok=True)
    (folder / "plan.toml").write_text(plan)
    (folder / "rig.toml").write_text(simulated_rig_file(rig.addresses, models=rig.models))
    return measure(folder / "plan.toml", folder / "rig.toml", folder / "run.zarr", clock=rig, **arguments)


def documented_signatures(method):
    """Names and defaults of each overload. A compiled method has them only in its docstring."""
    found = re.findall(r"\w+\(self: [\w.]+(.*)\) ->", method.__doc__)
    return [re.findall(r", (\w+): [^,=]+?(?: = ([^,]+))?(?=,|$)", arguments) for arguments in found]


def signature(method):
    parameters = list(inspect.signature(method).parameters.values())[1:]
    return [(each.name, "" if each.default is each.empty else repr(each.default)) for each in parameters]


@pytest.mark.parametrize("name", ["__init__", *(name for name in vars(Client) if not name.startswith("_"))])
def test_the_stand_in_has_the_signatures_of_the_real_client(name):
    stand_in = SimulatedMFLIRig.client if name == "__init__" else getattr(Client, name)
    assert signature(stand_in) in documented_signatures(getattr(REAL_CLIENT, name))


def test_every_error_of_the_real_library_becomes_an_instrument_error(mfli, monkeypatch):
    errors = [each for each in vars(core.errors).values() if isinstance(each, type)]
    assert len(errors) > 5
    for error in errors:

        def fail(*_, error=error):
            raise error("trouble")

        monkeypatch.setattr(Client, "getSample", fail)
        with pytest.raises(InstrumentError, match=r"getSample\('/dev1234/demods/0/sample'\): trouble"):
            mfli.read_phasor()


@pytest.mark.parametrize("multi_demodulator", [False, True])
def test_one_connection_drives_demodulates_and_records(make_rig, multi_demodulator):
    rig = make_rig(multi_demodulator=multi_demodulator)
    mfli = drive(rig, open_mfli(rig))
    assert all(isinstance(mfli, role) for role in (Generator, LockIn, Digitizer))
    assert rig.truth.drive == pytest.approx(0.3)  # neither doubled nor added to by another mixer
    rig.sleep(200)
    assert 100 * math.sqrt(2) * abs(mfli.read_phasor()) == pytest.approx(rig.truth.amplitude, rel=5e-3)
    assert (mfli.read_faults(), mfli.reference_freq()) == (set(), 42.75)
    blocks = [start_record(rig, mfli, 3000)]
    for pause in (0, 0.013, 0.7, 1, 1):
        rig.sleep(pause)
        blocks.append(mfli.read_record())
    assert not any(flags for _, flags in blocks)
    velocity = 100 * np.concatenate([volts for volts, _ in blocks])
    assert velocity == pytest.approx(rig.truth.recorded(np.arange(3000) / RATE), abs=0.06)


@pytest.mark.parametrize(("asked", "rate"), [(1666.67, RATE), (1000, RATE), (1680, RATE), (800, RATE / 2)])
def test_the_rate_is_rounded_up_and_read_back(mfli, asked, rate):
    assert mfli.prepare_record(asked, 100) == pytest.approx(rate, rel=1e-12)


def test_a_read_brings_every_sample_taken_before_it(rig, mfli):
    assert len(start_record(rig, mfli)[0]) >= 0.5 * RATE  # or a decay's start would be marked too early


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (lambda mfli: mfli.prepare_record(1e6, 100), "change fs"),
        (lambda mfli: mfli.set_freq(1e6), "reads back 500000"),
        (lambda mfli: mfli.set_amplitude(0.51), "limited to 0.5 V"),
        (lambda mfli: mfli.set_amplitude(math.nan), "limited to 0.5 V"),
    ],
)
def test_what_the_device_would_clamp_is_refused(rig, mfli, request_, message):
    mfli.set_limit(0.5)
    with pytest.raises(InstrumentError, match=message):
        request_(mfli)
    assert rig.truth.drive <= 0.5


def test_a_missing_library_is_named_with_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "zhinst.core", None)
    with pytest.raises(InstrumentError, match="pip install zhinst-core"):
        connect("zurich-mfli", "dev1234@simulated.invalid")


@pytest.mark.parametrize(
    ("address", "message"),
    [
        ("TCPIP::simulated.invalid::INSTR", "no MFLI address"),
        ("dev1234@simulated.invalid:99999", "no MFLI address"),
        ("dev1234/*@simulated.invalid", "no MFLI address"),
        ("dev1234@simulated.invalid:8005", "cannot reach.*Check the address"),
        ("dev9@simulated.invalid", "dev9 was not found"),
    ],
)
def test_a_wrong_address_is_explained(rig, address, message):
    with pytest.raises(InstrumentError, match=message):
        connect("zurich-mfli", address)


def test_another_model_is_refused_untouched(rig):
    rig.mfli.facts["features/devtype"] = "UHFLI"
    before = dict(rig.mfli.nodes)
    with pytest.raises(InstrumentError, match="'UHFLI', not an MFLI"):
        open_mfli(rig)
    assert rig.mfli.nodes == before


def test_another_labone_release_is_explained_and_accepted_only_by_choice(make_rig):
    rig = make_rig(same_version=False)
    with pytest.raises(InstrumentError, match=f"zhinst-core is {core.__version__}.*allow_version_mismatch"):
        open_mfli(rig)
    assert "MFLI,dev1234" in open_mfli(rig, allow_version_mismatch=True).describe()["identity"]


def test_connecting_stops_a_drive_left_on(rig):
    assert not open_mfli(rig).was_left_on()
    rig.inject("drive-left-on")
    assert rig.truth.drive == 0.5
    assert open_mfli(rig).was_left_on()
    assert rig.truth.drive == 0


def test_it_is_unlocked_unless_it_makes_the_drive(rig):
    assert open_mfli(rig).read_faults() == {"unlocked"}


@pytest.mark.parametrize("latches_flags", [False, True])
def test_an_overload_between_readings_is_flagged_once(make_rig, latches_flags):
    rig = make_rig(latches_flags=latches_flags)
    mfli = drive(rig, open_mfli(rig))
    rig.inject("overload", after=0.5, duration=0.2)
    start_record(rig, mfli)
    rig.sleep(1)
    assert [mfli.read_faults(), mfli.read_faults()] == [{"overload"}, set()]
    assert len(mfli.read_record()[0]) > RATE  # the record has lost nothing to that


def test_a_break_in_the_watch_for_overloads_is_not_passed_over(rig, mfli):
    rig.inject("dropped-link", role="generator", on="status/flags")
    with pytest.raises(LinkError, match="unseen"):
        mfli.read_faults()
    assert mfli.read_faults() == set()


def test_clipped_samples_are_invalid(rig, mfli):
    rig.sleep(20)
    with closing(connect(rig.models["vibrometer"], rig.addresses["vibrometer"])) as vibrometer:
        vibrometer.set_sensitivity(5)
    volts, flags = start_record(rig, mfli)
    assert flags == {"overload"}
    assert 0 < np.isnan(volts).mean() < 1


def test_uneven_timestamps_are_flagged(rig, mfli):
    rig.inject("timing-fault")
    assert start_record(rig, mfli)[1] == {"timing"}


@pytest.mark.parametrize("reports_loss", [False, True])
@pytest.mark.parametrize("cause", ["overflow", "slow reader", "new session"])
def test_lost_samples_raise_and_the_next_record_is_whole(make_rig, cause, reports_loss):
    rig = make_rig(reports_loss=reports_loss)
    mfli = drive(rig, open_mfli(rig))
    start_record(rig, mfli)
    if cause == "overflow":
        rig.inject("digitizer-overflow")
    elif cause == "new session":
        rig.inject("dropped-link", role="generator")
        mfli.read_phasor()
    rig.sleep(8 if cause == "slow reader" else 1)
    with pytest.raises(SamplesLostError):
        mfli.read_record()
    volts, flags = start_record(rig, mfli, 500)
    assert (len(volts), flags) == (500, set())


def test_a_lost_poll_is_not_repeated(rig, mfli):
    start_record(rig, mfli)
    rig.inject("lost-reply", role="generator", on="poll")
    with pytest.raises(LinkError, match="poll"):
        mfli.read_record()


@pytest.mark.parametrize("fault", ["lost-reply", "dropped-link"])
def test_a_setting_survives_a_broken_connection(rig, mfli, fault):
    rig.inject(fault, role="generator", on="syncSetDouble")
    assert mfli.set_amplitude(0.2) == pytest.approx(0.2)
    assert rig.truth.drive == pytest.approx(0.2)


@pytest.mark.parametrize(("fault", "role"), [("power-cycle", "generator"), ("50-ohm-load", None)])
def test_changed_settings_stop_the_work_but_not_the_switch(rig, mfli, fault, role):
    rig.inject(fault, role=role)
    for act in (mfli.read_faults, mfli.read_phasor, mfli.switch_on, lambda: mfli.set_amplitude(0.4)):
        with pytest.raises(InstrumentError, match="another program"):
            act()
    mfli.switch_off()
    assert rig.truth.drive == 0


def test_a_stuck_switch_is_reported_with_the_amplitude_at_zero(rig, mfli):
    rig.inject("stuck-output")
    with pytest.raises(InstrumentError, match="reads back 1"):
        mfli.switch_off()
    assert rig.truth.drive == 0


def test_the_wire_log_holds_calls_and_replies(rig, tmp_path):
    open_mfli(rig, wire_log=str(tmp_path / "wire.log")).set_freq(42.5)
    assert re.search(r"> .*syncSetDouble.*oscs/0/freq.*\n.*< '42.5'", (tmp_path / "wire.log").read_text())


def test_a_run_that_loses_the_mfli_says_that_the_drive_may_be_on(rig, tmp_path):
    rig.inject("dead", role="generator", after=5)
    with pytest.raises(InstrumentError, match="THE DRIVE MAY STILL BE ON"):
        run_plan(rig, SWEEP, tmp_path)
    assert load(tmp_path / "run.zarr").status == "failed"


@pytest.mark.parametrize(("fault", "failed"), [(None, []), ("digitizer-unplugged", ["signal"])])
def test_check_proves_the_wiring(rig, tmp_path, fault, failed):
    if fault:
        rig.inject(fault)
    (tmp_path / "rig.toml").write_text(simulated_rig_file(rig.addresses, models=rig.models))
    assert [each.name for each in check(tmp_path / "rig.toml", clock=rig) if not each.ok] == failed
    assert rig.truth.drive == 0


def test_a_decay_lasts_as_planned_at_a_rounded_rate(rig, tmp_path):
    (decay,) = run_plan(rig, DECAY.format(4).replace("1666.67", "1000"), tmp_path).decays
    assert decay.fs == pytest.approx(RATE)
    assert (len(decay.signal) - decay.drive_stop) / decay.fs == pytest.approx(4, abs=0.3)


def test_a_plan_gives_the_same_model_and_sweep_as_on_the_visa_rig(rig, tmp_path):
    plan = DECAY.format(40) + SWEEP
    ours = run_plan(rig, plan, tmp_path / "mfli")
    assert rig.truth.drive == 0
    with SimulatedRig() as visa_rig:
        theirs = run_plan(visa_rig, plan, tmp_path / "visa")
    backbone, expected = (fit(run.decays).backbone(np.linspace(10, 120, 12)) for run in (ours, theirs))
    assert backbone.freq == pytest.approx(expected.freq, abs=5e-4)
    assert backbone.decay_rate == pytest.approx(expected.decay_rate, rel=0.01)
    assert ours.sweeps[0].amplitude == pytest.approx(theirs.sweeps[0].amplitude, rel=3e-3)
    assert ours.sweeps[0].phase_deg == pytest.approx(theirs.sweeps[0].phase_deg, abs=0.2)
