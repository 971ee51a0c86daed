"""One sweep, written in the ways that labs write it."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from numpy.typing import ArrayLike

from ssmrig.acquisition import InputError, Run, load

Read = Callable[..., Run]
FREQ = np.array([42.7, 42.8, 42.9])
PEAK = np.array([0.2, 0.9, 0.3])
DEGREES = np.array([80.0, 5.0, -120.0])
RMS = PEAK / np.sqrt(2)
X, Y = RMS * np.cos(np.radians(DEGREES)), RMS * np.sin(np.radians(DEGREES))


def table(header: str, *columns: ArrayLike) -> str:
    return "\n".join([header, *(",".join(map(str, row)) for row in np.array(columns).T)])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (table("frequency [Hz],X [V],Y [V]", FREQ, X, Y), {}),
        (table("Y (mV),X (mV),F (kHz)", 1e3 * Y, 1e3 * X, FREQ / 1e3), {}),
        (table("time,freq,x,y,r,theta", [0, 9, 20], FREQ, X, Y, RMS, DEGREES), {}),
        (table("time [s],f [Hz],R [V],θ [°]", [0, 9, 20], FREQ, RMS, DEGREES), {}),
        (table("omega [rad/s],amplitude [V],phase [rad]", 2 * np.pi * FREQ, PEAK, np.radians(DEGREES)), {}),
        (table("Frequenz,Betrag [Vrms],Phase", FREQ, RMS, DEGREES), {}),
        (table("Fréquence,Amplitude [mVpp],Phase", FREQ, 2e3 * PEAK, DEGREES), {}),
        (table("drive frequency,amplitude error,amplitude [V],phase", FREQ, PEAK / 9, PEAK, DEGREES), {}),
        (table("taajuus [Hz],jännite [V],vaihe [deg]", FREQ, PEAK, DEGREES), {}),
        (table("f,Amplitude (dBV),phase", FREQ, 20 * np.log10(RMS), DEGREES), {}),
        (
            table("f,mag [dB],phase", FREQ, 20 * np.log10(PEAK / 2e-3), DEGREES),
            {"units": {"mag": "dB re 2 mV"}},
        ),
        (table("f,amplitude_mVrms,phase", FREQ, 1e3 * RMS, DEGREES), {}),
        (table("f,Vrms,phase", FREQ, RMS, DEGREES), {}),
        (table("f,amplitude [mV] (rms),phase", FREQ, 1e3 * RMS, DEGREES), {}),
        (table("f,peak-to-peak [V],phase", FREQ, 2 * PEAK, DEGREES), {}),
        (table("f,amplitude [V pk-pk],phase", FREQ, 2 * PEAK, DEGREES), {}),
        (table("f,amplitude,phase\nHz,Veff,deg", FREQ, RMS, DEGREES), {}),
        (table("f,Demod 1 R (V),Demod 1 Phase (deg)", FREQ, RMS, DEGREES), {}),
        (table("f,In-phase (V),Quadrature (V)", FREQ, X, Y), {}),
        (table("f,Real [V],Imaginary [V]", FREQ, np.sqrt(2) * X, np.sqrt(2) * Y), {}),
        (table("", X, Y, FREQ), {"columns": {"freq": 3, "x": 1, "y": 2}}),
        (table("Omega,amp,phi", FREQ / 40, PEAK, DEGREES), {"units": {"freq": "40 Hz", "amp": "V"}}),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_every_form_gives_peak_volts_and_raw_degrees(read: Read, text: str, options: dict[str, Any]) -> None:
    run = read(text, **options)
    (sweep,) = run.sweeps
    np.testing.assert_allclose(
        np.array([sweep.freq, sweep.amplitude, sweep.phase_deg]), [FREQ, PEAK, DEGREES]
    )
    assert (sweep.unit, sweep.drive, run.decays) == ("V", None, ())


def test_each_point_has_its_drive_and_phase_is_optional(read: Read) -> None:
    (sweep,) = read(table("f [Hz],drive amplitude [mV],v [mm/s]", FREQ, [100, 110, 125], PEAK)).sweeps
    np.testing.assert_allclose(np.array([sweep.drive, sweep.amplitude]), np.array([[0.1, 0.11, 0.125], PEAK]))
    assert (sweep.drive_unit, sweep.quantity, sweep.phase_deg) == ("V", "velocity", None)


@pytest.mark.parametrize(
    "text",
    [
        table("freq,amplitude up,amplitude down", FREQ, PEAK, 2 * PEAK),
        table("freq,amp up peak,amp down peak", FREQ, PEAK, 2 * PEAK),
        table("f_up,amp_up,f_down,amp_down", FREQ, PEAK, FREQ, 2 * PEAK),
        table("drive,freq,amp,drive,freq,amp", [1] * 3, FREQ, PEAK, [2] * 3, FREQ, 2 * PEAK),
        table("freq,amp", FREQ, PEAK) + "\n\n" + table("freq,amp", FREQ, 2 * PEAK),
        table("freq,amp,freq,amp", FREQ, PEAK, FREQ, 2 * PEAK) + "\n43,0.1,,",
    ],
)
def test_sweeps_side_by_side(read: Read, text: str) -> None:
    first, second = read(text).sweeps
    np.testing.assert_array_equal(
        [first.amplitude[:3], second.amplitude, second.freq], [PEAK, 2 * PEAK, FREQ]
    )


def test_the_header_can_state_each_levels_drive(read: Read) -> None:
    sweeps = read("\n".join(table(f"Drive: {mv} mVpp\nfreq,amp", FREQ, PEAK) for mv in (200, 500))).sweeps
    np.testing.assert_allclose(np.array([sweep.drive for sweep in sweeps]), [[0.1] * 3, [0.25] * 3])


def test_the_amplitude_beside_a_gain_is_the_drive(read: Read) -> None:
    header = "#, Frequency (Hz), Amplitude (Vpp), Gain (dB), Phase (°)"
    (sweep,) = read(table(header, [1, 2, 3], FREQ, [4] * 3, 20 * np.log10(PEAK / 2), DEGREES)).sweeps
    np.testing.assert_allclose(
        np.array([sweep.drive, sweep.amplitude, sweep.phase_deg]), [[2] * 3, PEAK, DEGREES]
    )


def test_labone_writes_a_line_for_each_field_and_sweep(read: Read) -> None:
    lines = ["chunk;timestamp;size;fieldname;;;;;;"]
    for chunk in (0, 1):
        fields = {
            "bandwidth": FREQ / 9,
            "frequency": FREQ,
            "frequencypwr": FREQ**2,
            "phase": np.radians(DEGREES),
        }
        fields |= {"r": RMS, "x": X * (1 + chunk), "xstddev": X * np.nan, "y": Y * (1 + chunk)}
        lines += [
            ";".join(map(str, [chunk, 8123456, 6, name, *values, *values])) for name, values in fields.items()
        ]
    first, second = read("\n".join(lines)).sweeps
    np.testing.assert_allclose([first.amplitude, second.amplitude / 2], [np.tile(PEAK, 2)] * 2)


def test_a_log_of_times_makes_no_decay(read: Read) -> None:
    assert (
        read(table("time,freq,amplitude", [0, 10, 20], FREQ, PEAK)).sweeps[0].freq.tolist() == FREQ.tolist()
    )


def test_a_point_with_a_missing_value_is_left_out_aloud(read: Read) -> None:
    run = read(table("freq,X,Y", FREQ, X, [Y[0], np.nan, Y[2]]))
    assert run.sweeps[0].freq.tolist() == [42.7, 42.9]
    assert any("1 of 3" in note for note in run.notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("omega,amplitude", FREQ, PEAK), '`units={"freq": "rad/s"}`'),
        (table("freq [MHZ],amplitude", FREQ, PEAK), '`units={"1": "Hz"}`'),
        (table("freq,amplitude,phase", FREQ, PEAK, np.radians(DEGREES)), '`units={"phase": "rad"}`'),
        (table("freq,left,right", FREQ, PEAK, PEAK), '`columns={"amplitude": 2}`'),
        (table("freq,X [V]", FREQ, X), "both X and Y"),
        (table("freq,magnitude [dB]", FREQ, PEAK), "decibels"),
        (table("freq,magnitude [dBm]", FREQ, PEAK), "decibels"),
        (table("freq,amplitude,phase", FREQ, PEAK, [-5, -6.5, -8]), '`units={"phase": "rad"}`'),
        (table("freq,amplitude", [0, 1, 2], PEAK), "spectrum"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_an_ambiguous_sweep_names_its_remedy(read: Read, text: str, message: str) -> None:
    with pytest.raises(InputError, match=message):
        read(text)


def test_the_original_sloshing_file_agrees_with_its_extract(shared_data: Path) -> None:
    (original,) = load(shared_data / "sloshing/Measurements_A=0.09%.txt", units={"freq": "7.8 rad/s"}).sweeps
    freq, drive, amplitude, _ = np.loadtxt(shared_data / "sloshing/sweep.csv", delimiter=",", skiprows=1).T
    np.testing.assert_allclose(
        [original.freq, original.amplitude], np.array([freq, amplitude])[:, drive == 0.09]
    )
