"""200 short runs with random faults. Each ends with the drive off, and with data that is right or flagged."""

import math
import random

import numpy as np
import pytest

from ssmrig.acquisition._store import read_run
from ssmrig.drivers import InstrumentError
from ssmrig.simulators._faults import LINK_FAULTS, QUIRKS

SETTLING = "[settling]\ntolerance = 0.02\ntimeout = 40\n"
DECAY = '[[step]]\nkind = "decay"\nfreq = 42.74\ndrive = 0.45\nduration = 2\nfs = 500\n'
SWEEP = '[[step]]\nkind = "sweep"\nfreq_start = 42.74\nfreq_stop = 42.76\npoints = 2\ndrives = [0.45]\n'
# Wrong wiring is left out: a run cannot see it, and `check` is there to find it.
RIG_FAULTS = [
    "overload",
    "lost-reference",
    "wrong-reference",
    "weak-laser",
    "timing-fault",
    "digitizer-overflow",
    "stuck-output",
    "50-ohm-load",
]
APERTURE = 300e-6  # a sample is the mean over this time


def random_faults(chance):
    for _ in range(chance.randint(1, 3)):
        fault = chance.choice([*LINK_FAULTS, *RIG_FAULTS])
        role = chance.choice(["vibrometer", "digitizer", "lockin", "generator"])
        duration = math.inf if chance.random() < 0.05 else chance.uniform(0.3, 12)
        yield fault, role if fault in LINK_FAULTS else None, chance.expovariate(1 / 4), duration


@pytest.mark.parametrize("seed", range(200))
def test_the_drive_ends_off_and_the_data_is_right_or_flagged(open_bench, seed):
    chance = random.Random(seed)
    plan = SETTLING + chance.choice([DECAY, SWEEP])
    lockin, quirks = chance.choice(["srs-sr860", "srs-sr830"]), chance.sample(sorted(QUIRKS), 2)
    faults = list(random_faults(chance))
    # They begin at the start, or once the first point or the ring-up is done.
    waiting = {index: chance.choice([1, 2, 2]) for index in range(len(faults))}
    reports, failure = [], None
    with open_bench(seed=seed, lockin=lockin, quirks=quirks) as bench:
        truth = bench.rig.truth

        def progress(_, done, __):
            reports.append((done, truth.drive, truth.amplitude))
            for index, (fault, role, after, duration) in enumerate(faults):
                if waiting[index] == len(reports):
                    bench.rig.inject(
                        fault, role=role, after=after if DECAY not in plan else after / 4, duration=duration
                    )

        bench.set_timeouts()
        bench.edit("ramp_rate = 1", "ramp_rate = 5")
        if chance.random() < 0.1:
            bench.rig.inject("drive-left-on")
        try:
            bench.measure(plan, progress)
        except InstrumentError as error:
            failure = str(error)

        assert not bench.is_driven or "MAY STILL BE ON" in (failure or "")
        assert truth.largest_drive < 0.501
        if failure and "max_velocity" not in failure:  # a weak laser's spikes may trip that
            assert math.inf in [duration for *_, duration in faults], failure
        run = read_run(bench.store)
        assert run.status == ("failed" if failure else "finished")
        assert failure or run.decays or len(run.sweeps[0].freq) == 2
        after_start = [report for report in reports if report[0]]
        for sweep in run.sweeps:
            for point, (_, drive, amplitude) in enumerate(after_start):
                if not sweep.flags[point]:
                    assert sweep.drive[point] == pytest.approx(drive, rel=1e-3)
                    assert sweep.amplitude[point] == pytest.approx(amplitude, rel=0.02)
        for decay in run.decays:
            if not decay.flags:
                expected = truth.recorded(decay.time + APERTURE / 2)
                error = (decay.signal[:, 0] - expected)[:-1]
                assert np.abs(error - error.mean()).max() < 0.1  # of 93 mm/s; the offset grows with the range
                free = np.abs(expected[decay.drive_stop : -1])
                rate = np.log(free[:50].max() / free[-50:].max()) / ((len(free) - 50) / decay.fs)
                assert 0.17 < rate < 0.25  # the beam's own, so the drive was off
