"""The core of the automatic fit: projection, dynamics and manifold, each improved with the others."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .._arrays import Complexes, Mask, Reals
from .._identify.modes import SecondMode
from .._signal.ridges import Ridge
from .._ssm.dynamics import Dynamics
from .._ssm.manifold import Manifold, candidate_terms, fit_manifold
from .._ssm.projection import Fibres, out_of_band
from .._ssm.terms import Terms, resonance
from ._candidates import Candidates, Form
from ._first_guess import first_guess
from ._regression import Estimate, Linearised, Regression
from ._steps import Steps, likely_levels, persistence
from ._track import Stretches, Track

# Windows from which the fibres and the manifold are estimated: twice the longest window's length.
_SAMPLE = 192
# They come in stretches long enough to tell the mode from what lies beside it.
_STRETCH_CYCLES = 9
# Windows of each segment that find the model. A longer record's others only refine it, in one last pass.
_WINDOWS = 24
_MOST_PASSES = 8
# Passes end once the coefficients move by less than this many standard deviations.
_SETTLED = 0.5
_MANIFOLD_ORDER = 5
# Enough to fix every harmonic far below the noise.
_MANIFOLD_SAMPLES = 1 << 14


@dataclass(eq=False)
class Reduction:
    """A model in the making. Coordinate j is the first channel's component at mode j over its scale."""

    tracks: list[Track]
    offer: Candidates
    dynamics: Dynamics
    manifold: Manifold
    fibres: Fibres
    parameters: Reals
    freqs: Reals
    form: Form
    choice: list[int] = field(default_factory=list)
    persistence: float = 1.0

    def __post_init__(self) -> None:
        self.estimate: Estimate
        self.rivals: list[list[Estimate]]
        self.steps: Sequence[Linearised]
        self.linearised_at: Reals

    def project(self, most: int | None = None) -> None:
        for track in self.tracks:
            track.project(self.dynamics, self.manifold, self.fibres, most)

    def learn_dynamics(self, order: int | None = None) -> float:
        """Refit the normal form and smooth the states. Returns the move in standard deviations.

        With an `order`, the terms are the smooth ones below it, and not chosen.
        """
        steps = [Steps.of(track, self.dynamics, self.offer) for track in self.tracks]
        self.steps, self.linearised_at = steps, self.parameters
        start = self.choice or self.offer.richest(sum(len(one.defect) for one in steps))
        start = self.offer.smooth(order) if order else start
        levels = likely_levels(steps, self.offer.free(start), self.parameters)
        regression = Regression(steps, self.parameters, self.offer, self.persistence, levels)
        self.choice, self.rivals = (start, []) if order else regression.best(start)
        self.estimate = regression.fit(self.choice)
        level, full = self.estimate.disturbance, self.estimate.parameters - self.parameters
        self.persistence = persistence([one.errors(full, *level) for one in steps])
        change, moved = self._safe_change(steps), 0.0
        for track, one in zip(self.tracks, steps, strict=True):
            track.states = track.measured - one.state_errors(change, *level)
            moved += np.sum((one.whiten(*level)[0][:, :-1] @ change) ** 2)
        self.parameters = self.parameters + change
        self.offer = self.offer.spanning(np.concatenate([track.radii() for track in self.tracks]))
        self.dynamics = self.offer.dynamics(self.parameters)
        return float(np.sqrt(moved / self.estimate.variance / self.estimate.root.shape[1]))

    def _safe_change(self, steps: list[Steps]) -> Reals:
        """The step to the estimate, shortened where the linearisation does not reach that far."""

        def cost(change: Reals) -> float:
            dynamics, level = self.offer.dynamics(self.parameters + change), self.estimate.disturbance
            return sum(
                one.cost(track, dynamics, *level) for one, track in zip(steps, self.tracks, strict=True)
            )

        change = self.estimate.parameters - self.parameters
        expected = self.estimate.variance * sum(len(one.defect) for one in steps)
        allowed = max(cost(0 * change), 1.5 * expected)
        return next((change / 2**k for k in range(8) if cost(change / 2**k) <= allowed), 0 * change)

    def learn_geometry(self, channels: int, curved: bool) -> None:
        """Refit the manifold, then the trend and the fibres of the first `channels` from what it leaves."""
        delays, dt = self.tracks[0].delays, self.tracks[0].dt
        run = max(3, int(np.ceil(_STRETCH_CYCLES / (self.freqs.min() * dt * delays))))
        run = min(run, *(max(len(track.windows) // 2, 1) for track in self.tracks))
        each = max(_SAMPLE * channels // len(self.tracks), _SAMPLE // 4) // run + 1
        stretches = [track.stretches(each, run * delays, self.dynamics) for track in self.tracks]
        path = np.concatenate([s.path for s in stretches])
        signal = np.concatenate([s.signal[..., :channels] for s in stretches])
        weight = np.concatenate([s.misfit for s in stretches]).reshape(-1, delays).mean(axis=1) ** -0.5
        weight /= np.median(weight)
        if curved:
            some = slice(None, None, -(-len(weight) * delays // _MANIFOLD_SAMPLES))
            windows = signal.reshape(-1, delays, channels)
            self._learn_manifold(path.reshape(len(weight), delays, -1)[some], windows[some], weight[some])
        residual = out_of_band(signal - self.manifold(path)[..., :channels], path)
        bounds = np.cumsum([len(s.path) for s in stretches])[:-1]
        for track, stretch, part in zip(self.tracks, stretches, np.split(residual, bounds), strict=True):
            _remove_trend(track, stretch, part)
        self.fibres = Fibres.of_residuals(residual.reshape(-1, delays, channels) * weight[:, None, None])
        if not self.form.oblique:
            self.fibres = self.fibres.upright()

    def manifold_terms(self, order: int = _MANIFOLD_ORDER) -> tuple[Terms, Mask]:
        """The terms on offer for the manifold, and those among them that the first channel keeps fixed."""
        low, high = self.offer.terms.low, self.offer.terms.high
        turns = self.freqs * self.tracks[0].dt
        order = min(self.form.order or order, 7)
        terms = Terms.of(candidate_terms(turns, order, smooth=self.form.order is not None), low, high)
        # In the first channel, whatever turns at a mode's frequency is that mode's coordinate.
        cancel = np.array(resonance(self.freqs[: self.form.modes]) or (0,) * len(low))
        multiples = terms.harmonic[:, None] - np.arange(-3, 4)[:, None] * cancel
        return terms, np.asarray(np.any(np.abs(multiples).sum(axis=2) == 1, axis=1))

    def _learn_manifold(self, path: Complexes, windows: Reals, weight: Reals) -> None:
        terms, fixed = self.manifold_terms()
        known = len(self.fibres.noise)
        whiteners = [self.fibres.part(channels=slice(c, c + 1) if c < known else slice(1)).whitener
                     for c in range(windows.shape[2])]  # fmt: skip
        self.manifold = fit_manifold(terms, path, windows, whiteners, weight, fixed, self.manifold)


def reduce(tracks: list[Track], ridges: list[Ridge], second: SecondMode | None, form: Form) -> Reduction:
    """Fit a coordinate to the mode of the tracks' `ridges`, and one to any `second` mode."""
    offer, parameters, scale, freqs = first_guess(tracks, ridges, second, form)
    manifold = Manifold.flat(scale[:, None].astype(np.complex128), offer.terms.low, offer.terms.high)
    fibres = Fibres.normal(tracks[0].delays, np.ones(1))
    reduction = Reduction(
        tracks, offer, offer.dynamics(parameters), manifold, fibres, parameters, freqs, form
    )
    for _ in range(2):
        reduction.project(_WINDOWS)
        for track in tracks:
            # The spectrogram's amplitudes are the ones that its frequencies belong to, but they hide beats.
            radius = np.abs(track.measured if second else track.states)
            track.states = radius * np.exp(1j * np.angle(track.measured))
        reduction.learn_geometry(1, curved=False)
    # Until the exchange between two modes is in the model, any rich polynomial would pose as it.
    for order in (1, 1, 3) if second else ():
        reduction.project(_WINDOWS)
        reduction.learn_dynamics(order)
    # The first channel alone sets the scale of the coordinates before the others join in.
    for channels in sorted({1, len(tracks[0].channels)}):
        for done in range(_MOST_PASSES):
            if done or channels > 1:
                for track in tracks:
                    track.fill_missing(reduction.dynamics, reduction.manifold)
                reduction.learn_geometry(channels, curved=True)
            reduction.project(_WINDOWS)
            assumed = reduction.persistence
            if reduction.learn_dynamics() < _SETTLED and done and reduction.persistence < 1.5 * assumed:
                break
    if any(np.diff(track.edges).max() > _WINDOWS + 1 for track in tracks):
        reduction.project()
        reduction.learn_dynamics()
    return reduction


def _remove_trend(track: Track, stretches: Stretches, residual: Reals) -> None:
    """Move the residual's offset and drift into the track's trend."""
    ramp = 2 * stretches.samples / (len(track.signal) - 1) - 1
    weight = stretches.misfit.mean(axis=1, keepdims=True) ** -0.5
    shapes = np.column_stack([np.ones(len(ramp)), ramp.mean(axis=1)]) * weight
    taper = np.hanning(ramp.shape[1] + 2)[1:-1]
    trend = np.zeros_like(track.trend)
    found = np.linalg.lstsq(shapes, taper @ residual / taper.sum() * weight, rcond=1e-3)[0]
    trend[:, : residual.shape[2]] = found
    track.remove_trend(trend)
    residual -= found[0] + ramp[..., None] * found[1]
