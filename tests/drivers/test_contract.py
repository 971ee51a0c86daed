"""What every driver of a role must do, judged by what really happens on the simulated rig."""

import sys

import numpy as np
import pytest
from benches import BENCHES

from ssmrig.drivers import Digitizer, Generator, InstrumentError, LockIn, Vibrometer

ROLES = {"vibrometer": Vibrometer, "digitizer": Digitizer, "lockin": LockIn, "generator": Generator}
SENSITIVITY = 100


@pytest.fixture(params=BENCHES)
def bench(request):
    if request.param == "serial" and sys.platform == "win32":
        pytest.skip("needs a pty")
    with BENCHES[request.param]() as (rig, drivers):
        drivers["vibrometer"].set_sensitivity(SENSITIVITY)
        drivers["generator"].set_limit(0.5)
        drivers["lockin"].set_filter(0.1)
        yield rig, drivers


def drive(rig, drivers, freq=42.75, amplitude=0.3, seconds=0.0):
    generator = drivers["generator"]
    in_force = generator.set_freq(freq), generator.set_amplitude(amplitude)
    generator.switch_on()
    rig.sleep(seconds)
    return in_force


def test_each_driver_fills_its_role_and_names_itself(bench):
    for role, driver in bench[1].items():
        assert isinstance(driver, ROLES[role])
        assert driver.describe()["identity"]
        assert all(isinstance(value, str) for value in driver.describe().values())


def test_no_two_roles_share_a_method():
    names = [name for role in ROLES.values() for name in vars(role) if not name.startswith("_")]
    assert len(names) == len(set(names))


def test_generator_gives_the_peak_volts_that_it_reports(bench):
    rig, drivers = bench
    generator = drivers["generator"]
    assert (rig.truth.drive, generator.was_left_on()) == (0, False)
    freq, amplitude = drive(rig, drivers, 42.7123, 0.3, seconds=1)
    assert (freq, amplitude) == pytest.approx((42.7123, 0.3), rel=1e-3)
    assert rig.truth.history[-1][1:3] == pytest.approx((amplitude, freq), rel=1e-6)
    assert generator.set_amplitude(generator.least_amplitude()) == pytest.approx(rig.truth.drive)
    for _ in range(2):
        generator.switch_off()
        assert rig.truth.drive == 0


@pytest.mark.parametrize("amplitude", [0.8, -0.3, np.nan])
def test_generator_refuses_what_is_beyond_its_limit(bench, amplitude):
    rig, drivers = bench
    _, before = drive(rig, drivers)
    with pytest.raises(InstrumentError):
        drivers["generator"].set_amplitude(amplitude)
    assert rig.truth.drive == pytest.approx(before)


def test_vibrometer_switches_to_each_range_that_it_offers(bench):
    vibrometer = bench[1]["vibrometer"]
    offered = vibrometer.sensitivities()
    assert [vibrometer.set_sensitivity(each) for each in offered] == sorted(offered)
    with pytest.raises(InstrumentError):
        vibrometer.set_sensitivity(37)


def test_vibrometer_reports_weak_light_or_admits_that_it_cannot(bench):
    rig, drivers = bench
    good = drivers["vibrometer"].signal_level()
    rig.inject("weak-laser")
    weak = drivers["vibrometer"].signal_level()
    assert good is weak is None or 0 <= weak < 0.1 < 0.9 < good <= 1


def test_lockin_reads_rms_volts_and_the_phase_against_the_drive(bench):
    rig, drivers = bench
    lockin = drivers["lockin"]
    assert lockin.settling_time() >= 6.9 * 0.1  # even a single pole takes this long
    freq, _ = drive(rig, drivers, 42.0, 0.5, seconds=300)
    lockin.read_faults()
    rig.sleep(1)
    phasor = lockin.read_phasor()
    assert np.sqrt(2) * SENSITIVITY * abs(phasor) == pytest.approx(rig.truth.amplitude, rel=0.03)
    assert np.angle(phasor, deg=True) == pytest.approx(86, abs=3)  # below resonance, velocity leads force
    assert lockin.reference_freq() == pytest.approx(freq)
    assert lockin.read_faults() == set()


def test_lockin_remembers_a_brief_overload_once(bench):
    rig, drivers = bench
    drive(rig, drivers, amplitude=0.05, seconds=1)
    drivers["lockin"].read_faults()
    rig.inject("overload", after=0.5, duration=0.2)
    rig.sleep(1)
    assert [drivers["lockin"].read_faults() for _ in range(2)] == [{"overload"}, set()]


def test_digitizer_records_the_true_velocity_at_the_rate_that_it_reports(bench):
    rig, drivers = bench
    digitizer = drivers["digitizer"]
    freq, _ = drive(rig, drivers, seconds=200)
    digitizer.prepare_record(500, 10_000)
    digitizer.start_record()  # abandoned, which must not harm the next
    fs = digitizer.prepare_record(1700, 5000)
    digitizer.start_record()
    blocks = []
    for seconds in (0, 0.3, 1, 0, 1, 1):
        rig.sleep(seconds)
        volts, flags = digitizer.read_record()
        blocks.append(volts)
        assert flags == set()
    digitizer.stop_record()
    velocity = SENSITIVITY * np.concatenate(blocks)
    assert len(velocity) == 5000
    angle = 2 * np.pi * freq * np.arange(5000) / fs
    weights, squares, *_ = np.linalg.lstsq(np.c_[np.sin(angle), np.cos(angle)], velocity)
    assert np.hypot(*weights) == pytest.approx(rig.truth.amplitude, rel=0.02)
    assert np.sqrt(squares[0] / 5000) < 0.01 * rig.truth.amplitude  # a gap or a wrong rate would show here


def test_digitizer_raises_on_a_gap_and_then_records_again(bench):
    rig, drivers = bench
    digitizer = drivers["digitizer"]

    def record():
        digitizer.prepare_record(1000, 1000)
        digitizer.start_record()
        rig.sleep(1.5)
        return digitizer.read_record()[0]

    rig.inject("digitizer-overflow")
    with pytest.raises(InstrumentError, match="lost"):
        record()
    assert len(record()) == 1000
