"""The example plan, shortened, gives the same model on each VISA rig."""

import numpy as np
import pytest
from known_models import BEAM_DECAY_RATE, BEAM_OMEGA

from ssmrig.protocols._analyze import analyze
from ssmrig.protocols._plans.examples import example
from ssmrig.reduction import Model

PLAN = example("plan.toml").replace("duration = 150", "duration = 40").replace("points = 40", "points = 6")
PLAN = PLAN.replace("0.1, 0.2, 0.3, 0.45", "0.45")


@pytest.mark.parametrize(
    ("lockin", "has_link", "fault"),
    [("srs-sr860", True, "timing-fault"), ("srs-sr830", True, None), ("srs-sr830", False, None)],
)
def test_each_rig_gives_the_beam_back(open_bench, lockin, has_link, fault):
    with open_bench(lockin=lockin) as bench:
        if not has_link:
            bench.unlink_vibrometer()
        if fault:  # the first record is spoilt, and must not reach the fit
            bench.rig.inject(fault, duration=60)
        run = bench.measure(PLAN)
    summary = analyze(run, bench.folder).summary
    assert [decay.name for decay in run.decays] == ["decay_001" if fault else "decay_000"]
    amplitude = np.linspace(15, 120, 20)
    backbone = Model.load(bench.folder).backbone(amplitude)
    assert backbone.freq == pytest.approx(np.polyval(BEAM_OMEGA[::-1], amplitude) / (2 * np.pi), abs=5e-4)
    assert backbone.decay_rate == pytest.approx(np.polyval(BEAM_DECAY_RATE[::-1], amplitude), rel=5e-3)
    assert summary["comparison"]["amplitude_error"] < 0.005
    assert summary["comparison"]["phase_offset_deg"] == pytest.approx(-np.degrees(0.056), abs=0.3)
