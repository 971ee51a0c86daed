"""Models with a backbone that is known exactly, built without a fit, and synthetic sweeps for them."""

import numpy as np

from ssmrig.acquisition import Sweep
from ssmrig.reduction._model import Model
from ssmrig.reduction._result import ProjectionCheck, Spread
from ssmrig.reduction._ssm.dynamics import Dynamics
from ssmrig.reduction._ssm.manifold import Manifold
from ssmrig.reduction._ssm.projection import Fibres
from ssmrig.reduction._ssm.ssm import Ssm
from ssmrig.reduction._ssm.terms import Terms

# The tungsten beam in mm/s, as fitted to its measured sweep: coefficients of 1, a and a².
BEAM_DECAY_RATE = (0.025, 2.49e-3, -3.0e-6)
BEAM_OMEGA = (268.965, -4.34e-3)


def known_model(decay_rate, omega, high, *, low=None, unit="", method="auto", freq_std=0.0, decay_std=0.0):
    """Decay rate and angular frequency are polynomials in the amplitude, constant term first."""
    rate = np.polynomial.polynomial.polysub(1j * np.asarray(omega), decay_rate)
    low = high / 100 if low is None else low
    edges = np.array([low / high]), np.ones(1)
    terms = Terms.of([((1,), (power,)) for power in range(len(rate))], *edges)
    dynamics = Dynamics.of(terms, np.zeros(len(rate), np.int64), rate * float(high) ** np.arange(len(rate)))
    manifold = Manifold.flat(np.array([[high + 0j]]), *edges)
    ssm = Ssm(
        dynamics.with_extrapolation(), manifold, Fibres.normal(20, np.ones(1)), 0.3 / omega[0], np.zeros(1)
    )
    amplitude = np.linspace(low, high, 50)
    backbone = np.column_stack([amplitude, ssm.rate(amplitude).imag / (2 * np.pi)])
    return Model(
        channels=("x1",),
        units=(unit,),
        nmte=0.0,
        settings={"method": method, "scale": 1.0},
        warnings=(),
        other_freqs=(),
        fit_seconds=0.0,
        _ssm=ssm,
        _spreads=(Spread(amplitude, np.full(50, freq_std), np.full(50, decay_std)),),
        _check=ProjectionCheck(0.0, backbone, backbone, 0.0, None),
        _windows=(),
    )


def beam_model(high=125.0, **options):
    defaults = {"unit": "mm/s", "freq_std": 2e-4, "decay_std": 1e-3}
    return known_model(BEAM_DECAY_RATE, BEAM_OMEGA, high, **(defaults | options))


def beam_sweep(drives=(0.1, 0.2, 0.3, 0.45), lag=0.0):
    """The beam's synthetic velocity sweep, by relaxing its envelope equation. `lag` is in radians."""
    freq, drive = (grid.ravel() for grid in np.meshgrid(np.linspace(42.70541, 42.833718, 40), drives))
    force = 41.0 * drive * (1 + 0.39 * drive) * np.exp(-1j * lag)
    phasor = np.zeros(len(freq), complex)
    for _ in range(4000):
        a = np.abs(phasor)
        detuning = 2 * np.pi * freq - np.polyval(BEAM_OMEGA[::-1], a)
        phasor += 0.1 * (force - (np.polyval(BEAM_DECAY_RATE[::-1], a) + 1j * detuning) * phasor)
    phase = np.angle(phasor, deg=True)
    return Sweep(freq, np.abs(phasor), drive=drive, phase_deg=phase, unit="mm/s", drive_unit="V")
