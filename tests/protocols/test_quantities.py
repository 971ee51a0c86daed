"""Units and slips of the pen in plan and rig files."""

import math

import pytest
from pydantic import TypeAdapter, ValidationError

from ssmrig.acquisition import InputError
from ssmrig.protocols._plans.examples import simulated_rig_file
from ssmrig.protocols._plans.plan import Plan
from ssmrig.protocols._rig.rig_file import RigFile
from ssmrig.protocols._toml import quantities as q
from ssmrig.protocols._toml.table import parse_table

SWEEP = '[[step]]\nkind = "sweep"\nfreq_start = 42.8\nfreq_stop = 42.74\npoints = 3\ndrives = [0.1, 0.45]\n'
RIG = simulated_rig_file(
    {role: f"GPIB::{n}" for n, role in enumerate(["vibrometer", "digitizer", "lockin", "generator"])}
)


@pytest.mark.parametrize(
    ("kind", "value", "spellings"),
    [
        (
            q.Voltage,
            0.45,
            ["450 mV", "450mv", "0,45 V", " .45 Volt", "0.9 Vpp", "900 mV p-p", "0.45 Vpk", "0.45"],
        ),
        (q.Voltage, 1e-4, ["100 µV", "100 μV", "100\u202fuV", "1E-4 V"]),
        (q.Duration, 120, ["2 min", "2 MIN", "2 minutes", "120 sec", "120000 ms"]),
        (q.Duration, 5400, ["1.5 h", "1,5 hours"]),
        (q.Frequency, 1250, ["1.25 kHz", "1.25 KHZ", "1250 Sa/s", "1.25 kS/s", "0.00125 MHz"]),
        (q.Frequency, 0.03, ["30 mHz", "0,030 Hz"]),
        (q.Velocity, 130, ["130 mm/s", "0.13 m/s", "13 cm/sec", "130 mm/s peak"]),
        (q.Fraction, 0.002, ["0.2 %", "0,2%", "0.2 percent", "0.002"]),
        (q.Sensitivity, 200, ["200 mm/s/V", "0.2 (m/s)/V", "200 mm/s per volt", "0.2 mm/s/mV"]),
        (q.RampRate, 0.5, ["500 mV/s", "0.5 V/s"]),
    ],
)
def test_every_spelling_gives_exactly_the_same_number(kind, value, spellings):
    assert [TypeAdapter(kind).validate_python(text) for text in spellings] == [value] * len(spellings)


def test_an_rms_value_becomes_its_peak():
    assert TypeAdapter(q.Voltage).validate_python("100 mVrms") == pytest.approx(0.1 * math.sqrt(2))


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        (q.Voltage, "100 MV", "milli or mega; write mV"),
        (q.Voltage, "100 MVpp", "milli or mega"),
        (q.Frequency, "30 mhz", "milli or mega; write mHz"),
        (q.Frequency, "1,250 Hz", "write 1.250 or 1250"),
        (q.Frequency, "1 250 Hz", "not a number"),
        (q.Frequency, "1.250,5 Hz", "not a number"),
        (q.Frequency, "43 V", "unit of frequency; use Hz"),
        (q.Duration, "2 m", "unit of time"),
        (q.Duration, "2 mim", "min"),
        (q.Duration, "1 h 30 min", "unit of time"),
        (q.Velocity, "130 mm", "unit of velocity"),
        (q.Sensitivity, "200 mm/s", "did you mean mm/s/V"),
        (q.Sensitivity, "5 V/(m/s)", "unit of sensitivity"),
        (q.Voltage, "−1 V", "greater than 0"),
        (q.Fraction, "200 %", "less than 1"),
    ],
)
def test_a_doubtful_quantity_is_refused(kind, text, message):
    with pytest.raises(ValidationError, match=message):
        TypeAdapter(kind).validate_python(text)


def test_a_plan_with_units_equals_one_without():
    typed = SWEEP.replace("0.1, 0.45", '"100 mV", "0.9 Vpp"').replace("42.8", '"42,8 Hz"')
    typed = typed.replace('kind = "sweep"', 'Kind = "Sweep"').replace("freq_stop", "Freq-Stop")
    assert parse_table(typed, Plan, "plan") == parse_table(SWEEP, Plan, "plan")


def test_a_direction_may_be_in_any_letter_case():
    assert parse_table(SWEEP + 'direction = "Both"', Plan, "plan").steps[0].direction == "both"


def test_a_rig_file_with_units_equals_one_without():
    typed = RIG.replace("= 200 ", '= "0.2 m/s/V"').replace("= 180 ", '= "18 cm/s"')
    typed = typed.replace("max_voltage = 50", 'max_voltage = "100 Vpp"')
    assert typed.count('"') == RIG.count('"') + 6
    assert parse_table(typed, RigFile, "rig") == parse_table(RIG, RigFile, "rig")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("points", "pionts", "step 1, sweep, pionts: unknown key; did you mean points"),
        ("points", "colour", "unknown key; choose from .*freq_start"),
        ('"sweep"', '"swep"', "unknown kind 'swep'; did you mean sweep"),
        ("[[step]]", "[[steps]]", "steps: unknown key; did you mean step"),
        ("[[step]]", "[step]", r"begins with \[\[step\]\]"),
        ("[[step]]", "[settling]\ntolerence = 0.1\n[[step]]", "did you mean tolerance"),
        ("points = 3", "points = 3\nPoints = 4", "points is given twice"),
        ("42.8", "42,8", "decimal point"),
        ("42.8", "42.8 Hz", "unit in quotes"),
        ('"sweep"', "“sweep”", "plain quotes"),
        ("0.1, 0.45", "1,5", "line 6 .* write 1.5 for one number"),
        ("0.1, 0.45", "0,1, 0,45", "write 0.1 for one number"),
    ],
)
def test_a_slip_in_a_plan_is_named_with_its_remedy(old, new, message):
    with pytest.raises(InputError, match=message):
        parse_table(SWEEP.replace(old, new), Plan, "plan")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"srs-sr860"', '"SR860"', "did you mean srs-sr860"),
        ("[lockin]", "[lock_in]", "did you mean lockin"),
        ("max_velocity =", "max_velocty =", "did you mean max_velocity"),
        ("[lockin]", "[lockin]\noptions = { timout = 1 }", "did you mean timeout"),
    ],
)
def test_a_slip_in_a_rig_file_is_named_with_its_remedy(old, new, message):
    with pytest.raises(InputError, match=message):
        parse_table(RIG.replace(old, new), RigFile, "rig")
