"""Rows that call a library. Each imports only its own contender, whose memory it reports."""

from collections.abc import Iterator
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from . import _baseline
from ._beam import AMPLITUDES, FORCES, FS, Beam, Reals
from ._measure import Result, measure, peak_megabytes, timed
from ._peer import PeerModel

_STREAM_FS, _BLOCK, _DELAYS = 1e6, 10_000, 6
# SSMLearnPy needs a high order to follow the beam's damping, but then takes minutes for a response.
_PEER_FIT_ORDER, _PEER_RESPONSE_ORDER = 7, 3


def fit(who: str, samples: int) -> Result:
    beam = Beam(samples)
    signal = beam.signal()
    if who == "SSMLearnPy":
        import_module("ssmlearnpy.main.main")  # before the clock starts
        return measure(
            lambda: PeerModel(signal, _PEER_FIT_ORDER), lambda model: beam.judge_backbone(model.backbone())
        )
    if who == "baseline":
        return measure(
            lambda: _baseline.fit(signal),
            lambda found: beam.judge_backbone((found[0](AMPLITUDES), found[1](AMPLITUDES))),
        )
    from ssmrig import reduction

    return measure(
        lambda: reduction.fit(signal, fs=FS).backbone(AMPLITUDES),
        lambda backbone: beam.judge_backbone((backbone.freq, backbone.decay_rate)),
    )


def projection(who: str) -> Result:
    from ssmrig.reduction import linear_regime, oblique_projection, pff, slow_subspace
    from ssmrig.simulators import shaw_pierre

    system, fs = shaw_pierre(), 10
    states = system.decay(np.arange(3000) / fs)
    halves = pff(states[:, 0], fs)
    linear = states[int(fs * halves.time[linear_regime(halves, 1e-4)]) :]
    q = slow_subspace(linear)
    values, vectors = np.linalg.eig(system.matrix)
    slow = np.argsort(-values.real)[:2]
    exact = (vectors[:, slow] @ np.linalg.inv(vectors)[slow]).real

    def judge(found: Reals) -> str:
        oblique, normal = (np.linalg.norm(linear @ (each - exact).T) for each in (found, q @ q.T))
        return f"{100 * oblique / normal:.3g} % of the normal projection's error"

    optimise = _baseline.oblique_projection if who == "baseline" else oblique_projection
    return measure(lambda: optimise(linear, q), judge)


def pff(who: str) -> Result:
    beam = Beam()
    signal = beam.centred_signal()
    if who == "baseline":
        return measure(lambda: _baseline.pff(signal, FS), beam.judge_half_periods)
    from ssmrig import reduction

    return measure(
        lambda: reduction.pff(signal, FS),
        lambda found: beam.judge_half_periods((found.time, found.amplitude, found.freq)),
    )


def response(who: str) -> Result:
    beam = Beam()
    if who == "SSMLearnPy":
        peer = PeerModel(beam.signal(), _PEER_RESPONSE_ORDER)
        form = peer.polar_form()
        return measure(lambda: [peer.peak(form, force) for force in FORCES], beam.judge_peaks)
    if who == "baseline":
        backbone = _baseline.fit(beam.signal())
        return measure(
            lambda: [float(_baseline.forced_response(*backbone, force)[0].max()) for force in FORCES],
            beam.judge_peaks,
        )
    from ssmrig import reduction

    model = reduction.fit(beam.signal(), fs=FS)

    def peaks() -> list[float]:
        fresh = replace(model)  # a model remembers its tabulated backbone, which belongs to the work
        return [fresh.forced_response(force, quantity="velocity").amplitude.max() for force in FORCES]

    return measure(peaks, beam.judge_peaks)


def stream(who: str, samples: int) -> Result:
    from ssmrig.acquisition import load
    from ssmrig.acquisition._store import RunWriter

    def blocks() -> Iterator[Reals]:
        random = np.random.default_rng(0)
        return (random.normal(size=(_BLOCK, 1)) for _ in range(samples // _BLOCK))

    def write(store: Path) -> None:
        with RunWriter(store) as run:
            decay = run.add_decay(fs=_STREAM_FS, channels=["x"], units=["V"], delays=_DELAYS, lag=1)
            for block in blocks():
                decay.append(block)

    with TemporaryDirectory() as scratch:
        folder, plain = Path(scratch), who == "baseline"
        store = folder / "run.zarr"
        seconds = timed(lambda: _baseline.stream(blocks(), folder, _DELAYS) if plain else write(store))[0]
        megabytes = peak_megabytes()
        stored = np.fromfile(folder / "signal") if plain else load(store).decays[0].signal
    same = np.array_equal(stored.ravel(), np.concatenate(list(blocks())).ravel())
    verdict = "reads back exactly" if same else "READS BACK WRONG"
    return Result(seconds, megabytes, f"{verdict}; {samples / seconds / 1e6:.1f} million samples/s")
