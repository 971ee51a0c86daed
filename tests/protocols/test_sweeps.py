"""Sweeps and backbones against the beam's own steady states. `pytest -s` prints the figures of the docs."""

import numpy as np
import pytest
from known_models import BEAM_DECAY_RATE, BEAM_OMEGA

from ssmrig.protocols import measure
from ssmrig.protocols._modes import split_backbones
from ssmrig.protocols._plans.examples import example
from ssmrig.reduction import compare, fit
from ssmrig.reduction._comparison.measured_backbone import measured_backbone
from ssmrig.simulators import Beam
from ssmrig.simulators._beam import STEP, Motion

SLOPE = 0.004  # Hz per mm/s: at 0.3 V, two responses are stable over a tenth of a hertz
BISTABLE = '[[step]]\nkind = "sweep"\nfreq_start = 42.85\nfreq_stop = 43.13\npoints = 15\ndrives = [0.3]\n'
RING_DOWN = '[[step]]\nkind = "find"\nnear = 43\n[[step]]\nkind = "decay"\nvelocity = 110\nduration = 60\n'


def branches(freq, drive):
    """The least and the greatest steady amplitude of the hardening beam, by averaging."""
    a = np.linspace(0.01, 150, 30_000)
    detuning = 2 * np.pi * (freq - SLOPE * a) - BEAM_OMEGA[0]
    excess = a * np.hypot(np.polyval(BEAM_DECAY_RATE[::-1], a), detuning) - 41 * drive * (1 + 0.39 * drive)
    return a[np.flatnonzero(np.diff(np.sign(excess)))[[0, -1]]]


def long_dwells(freqs, drives, seconds=250):
    """Velocity phasors of the bare beam, with no instrument between."""
    beam, phase, steps, last = Motion(Beam()), 0.0, round(seconds / STEP), 10_000
    for freq, drive in zip(freqs, drives, strict=True):
        omega = 2 * np.pi * freq
        velocity = beam.advance(steps, drive, phase, omega)[-last:]
        angle = phase + omega * STEP * np.arange(steps - last, steps)
        yield 2j * np.average(velocity * np.exp(-1j * angle), weights=np.hanning(last))
        phase += omega * STEP * steps


def test_the_papers_sweep_takes_a_tenth_of_the_time_and_matches_long_dwells(bench):
    plan = example("plan.toml")
    (sweep,) = bench.measure(plan[plan.rindex("[[step]]") :]).sweeps
    expected = np.reshape(list(long_dwells(sweep.freq, sweep.drive)), (4, 40))
    measured = (sweep.amplitude * np.exp(1j * np.radians(sweep.phase_deg))).reshape(4, 40)
    error = (np.abs(measured - expected) / np.abs(expected).max(axis=1, keepdims=True)).max()
    print(f"\n160 points: {bench.rig.now() / 3600:.2f} h, at most {error:.3%} of peak from long dwells")
    assert (bench.rig.now() < 2.3 * 3600, error < 0.0025, set(sweep.flags)) == (True, True, {""})


def test_the_quick_plan_checks_a_model_within_a_quarter_of_an_hour(bench):
    run = bench.measure(example("quick.toml"))
    (decay,), (sweep,) = run.decays, run.sweeps
    comparison = compare(fit(decay), sweep)
    seconds = [round(step["seconds"]) for step in run.metadata["steps"]]
    print(f"\nquick plan: {seconds} s, error {comparison.amplitude_error:.3%} of peak")
    assert (bench.rig.now() < 900, comparison.amplitude_error < 0.005) == (True, True)
    assert not comparison.extrapolated.any()
    assert np.std(decay.signal[-200:]) < 0.02  # the suspension's swing, and noise
    assert sweep.amplitude.max() == pytest.approx(0.8 * 130, rel=0.03)
    assert sweep.phase_deg == pytest.approx(np.linspace(-70, 70, 12) - np.degrees(0.056), abs=4)


def test_a_sweep_both_ways_follows_each_branch_to_its_jump(open_bench):
    with open_bench(beam=Beam(freq_slope=SLOPE)) as bench:
        (sweep,) = bench.measure(BISTABLE + 'direction = "both"\n').sweeps
    lower, upper = np.transpose([branches(freq, 0.3) for freq in sweep.freq])
    assert np.sum(upper[:15] > 1.5 * lower[:15]) >= 3
    assert sweep.amplitude == pytest.approx(np.r_[upper[:15], lower[15:]], rel=0.02)


@pytest.mark.parametrize("interruption", ["fault", "resume"])
def test_an_interrupted_sweep_returns_to_its_branch(open_bench, interruption):
    with open_bench(beam=Beam(freq_slope=SLOPE)) as bench:
        waiting = [True]

        def interrupt(_, done, __):
            if done > 0.55 and waiting and waiting.pop():
                if interruption == "resume":
                    raise KeyboardInterrupt
                bench.rig.inject("lost-reference", duration=60)

        try:
            run = bench.measure(BISTABLE, interrupt)
        except KeyboardInterrupt:
            bench.rig.sleep(100)
            run = measure(
                bench.folder / "plan.toml", bench.rig_file, bench.store, clock=bench.rig, resume=True
            )
    (sweep,) = run.sweeps
    lower, upper = np.transpose([branches(freq, 0.3) for freq in sweep.freq])
    assert (waiting, upper[9] > 2 * lower[9]) == ([], True)
    assert sweep.amplitude == pytest.approx(upper, rel=0.02)


def test_a_planned_sweep_climbs_a_hardening_peak_and_a_backbone_agrees(open_bench):
    plan = RING_DOWN + '[[step]]\nkind = "sweep"\nvelocities = [40, 90]\n'
    plan += '[[step]]\nkind = "backbone"\nvelocities = [30, 100, 60]\n'
    with open_bench(beam=Beam(freq_slope=SLOPE)) as bench:
        whole = bench.measure(plan)
    run, backbones = split_backbones(whole)
    assert run.sweeps[0].amplitude.reshape(2, 12).max(axis=1) == pytest.approx([40, 90], rel=0.05)
    (backbone,) = backbones
    assert backbone.amplitude == pytest.approx([30, 100, 60], rel=0.003)
    shift = backbone.freq - BEAM_OMEGA[0] / (2 * np.pi)
    assert shift == pytest.approx(SLOPE * backbone.amplitude, rel=0.02)  # the slope holds to first order
    check = measured_backbone(fit(run.decays), whole)
    summary, text = check.summary(), str(check)
    print(f"\n{text}")
    assert (summary["freq_error"] < 5e-4, len(text.splitlines())) == (True, 4)
