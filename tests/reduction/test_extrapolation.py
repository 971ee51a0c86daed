"""A trend goes on beyond the decays as far as they bear it out, and no further."""

import numpy as np
import pytest
from random_decays import ring_down

from ssmrig.acquisition import load
from ssmrig.reduction import fit

TIME = np.arange(6000) / 4


def backbone_beyond(omega):
    """At three times the largest amplitude that was measured."""
    amplitude, phase = ring_down(lambda _: 0.003, omega, TIME)
    noise = 1e-3 * np.random.default_rng(0).normal(size=TIME.size)
    backbone = fit(amplitude * np.cos(phase) + noise, fs=4).backbone([3.0])
    assert backbone.extrapolated[0]
    return 2 * np.pi * backbone.freq[0], 2 * np.pi * backbone.freq_std[0]


@pytest.mark.parametrize("power", [1, 2])
def test_a_trend_that_holds_throughout_goes_on(power):
    assert backbone_beyond(lambda a: 1 + 0.02 * a**power)[0] == pytest.approx(1 + 0.02 * 3**power, abs=1e-3)


def test_a_hook_at_the_top_fades_and_leaves_a_doubt():
    omega, std = backbone_beyond(lambda a: 1 - 0.1 * np.maximum(a - 0.8, 0) ** 1.5)
    hook = 0.1 * 0.2**1.5
    assert 1 - 3 * hook < omega < 1 - hook
    assert std > hook


def test_the_jointed_beams_resonance_stays_near_its_sweeps(shared_data):
    model = fit(load(shared_data / "jointed-beam/HammerImpact.mat"), channels="acc3")
    # The measured sweeps peak between 79 and 80.5 Hz, at up to 80 m/s².
    assert 79 < model.backbone([80]).freq[0] < 80.5
