"""The automatic fit's Numba kernels against plain NumPy and SciPy."""

from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline
from scipy.signal import lfilter

from ssmrig.reduction._finding.envelope import _innovations
from ssmrig.reduction._identify.least_squares import left_out_error, triangles_of
from ssmrig.reduction._identify.trajectory import _detrended
from ssmrig.reduction._signal.demodulate import demodulate
from ssmrig.reduction._signal.resample import _filter, lead, thin
from ssmrig.reduction._signal.ridges import _follow, _smooth_run, spectrogram
from ssmrig.reduction._signal.screening import _spikes
from ssmrig.reduction._ssm.dynamics import Dynamics
from ssmrig.reduction._ssm.projection import _grams
from ssmrig.reduction._ssm.terms import Terms

seeds = st.integers(0, 2**32 - 1)


def plain_terms(terms, states):
    u = states[..., None, :]
    turn = np.where(terms.harmonic > 0, u, u.conj()) ** np.abs(terms.harmonic)
    return np.prod(turn * np.clip(np.abs(u), terms.low, terms.high) ** terms.power, axis=-1)


@given(seeds)
def test_terms(seed):
    rng = np.random.default_rng(seed)
    rows = zip(rng.integers(-3, 4, (9, 2)).tolist(), rng.integers(-1, 5, (9, 2)).tolist(), strict=True)
    terms = Terms.of(rows, np.full(2, 0.3), np.ones(2))
    states = rng.normal(size=(20, 4)).view(complex)
    np.testing.assert_allclose(terms(states), plain_terms(terms, states), rtol=1e-12)


@given(seeds)
def test_a_spline_is_evaluated_like_scipy_does(seed):
    rng = np.random.default_rng(seed)
    curve = CubicSpline(np.linspace(0, 1, 6), rng.normal(size=6))
    pieces = tuple(map(tuple, np.column_stack([curve.x[:-1], curve.c[::-1].T]).tolist()))
    terms = Terms.of([((1,), (pieces,)), ((1,), (2,))], np.array([0.1]), np.ones(1))
    states = rng.normal(size=(20, 2)).view(complex) / 2
    radius = np.clip(np.abs(states), 0.1, 1)
    expected = states * np.hstack([curve(radius), radius**2])
    np.testing.assert_allclose(terms(states), expected, atol=1e-12)
    dynamics = Dynamics.of(terms, np.zeros(2, np.int64), np.array([2j, -1]))
    np.testing.assert_allclose(dynamics.velocity(states)[:, 0], expected @ [2j, -1], atol=1e-12)


@given(st.floats(0.3, 2), st.floats(-3, 3))
def test_the_demodulator_reads_a_tones_peak_and_phase_beside_an_offset_and_a_harmonic(turn, lead_angle):
    phase = 1e4 + turn * np.arange(4000)
    signal = 3 * np.cos(phase + lead_angle) + 5 + np.cos(1.3 * phase)
    readings = demodulate(signal, phase, np.hanning(1000), 500)
    np.testing.assert_allclose(readings, np.full(7, 3 * np.exp(1j * lead_angle)), atol=1e-3)


@given(seeds)
def test_two_resonant_modes_are_integrated_like_scipy_does(seed):
    rng = np.random.default_rng(seed)
    rows = [((1, 0), (0, 0)), ((1, 0), (2, 0)), ((-1, 1), (0, 0)), ((0, 1), (0, 0)), ((2, 0), (0, 0))]
    terms, equation = Terms.of(rows, np.zeros(2), np.full(2, 9.0)), np.array([0, 0, 0, 1, 1])
    coefficient = np.array([-0.1 + 6j, 0, 0, -0.2 + 12.2j, 0]) + 0.05 * rng.normal(size=10).view(complex)
    start, time = np.array([0.8, 0.3j]), np.arange(200) * 0.02
    path = Dynamics.of(terms, equation, coefficient).trace(start[None], 0.02, 200)
    expected = solve_ivp(
        lambda _, u: np.eye(2)[:, equation] @ (coefficient * plain_terms(terms, u)),
        time[[0, -1]], start, "DOP853", time, rtol=1e-9, atol=1e-10,
    )  # fmt: skip
    np.testing.assert_allclose(path, expected.y.T, atol=1e-5)


@given(seeds)
def test_a_trend_fades_beyond_the_data_as_the_model_file_describes(seed):
    rng = np.random.default_rng(seed)
    held = Dynamics.of(
        Terms.of([((1,), (0,))], np.array([0.4]), np.ones(1)), np.zeros(1, int), np.array([-99 + 5j])
    )
    tails, fading = rng.normal(size=(1, 2, 4)).view(complex), rng.uniform(0, 3, (1, 2, 2))
    radius = rng.uniform(0, 3, 30)
    edge, side, changes = np.clip(radius, 0.4, 1), (radius > 1).astype(int), []
    for part, factors in enumerate((tails[0, side].real, tails[0, side].imag)):
        counted = edge + (radius - edge) / np.hypot(1, (radius - edge) * fading[0, side, part])
        changes.append(factors[:, 0] * (counted - edge) + factors[:, 1] * (counted**2 - edge**2))
    rate = replace(held, tails=tails, fading=fading).rate(radius)
    np.testing.assert_allclose(rate, -99 + 5j + changes[0] + 1j * changes[1])


@given(seeds)
def test_innovations(seed):
    errors, forgotten = np.random.default_rng(seed).normal(size=80).view(complex), np.array([1, 0.7, 0])
    expected = [np.sqrt(np.mean(np.abs(lfilter([1, -1], [1, -share], errors)) ** 2)) for share in forgotten]
    np.testing.assert_allclose(_innovations(errors, forgotten), expected)


@given(seeds, st.integers(1, 9))
def test_filter(seed, step):
    signal, taps = np.split(np.random.default_rng(seed).normal(size=300), [280])
    np.testing.assert_allclose(_filter(signal, taps, step), np.correlate(signal, taps)[::step], atol=1e-12)


def test_thinning_keeps_the_mode_and_folds_nothing_onto_it():
    samples = np.arange(5000)
    thinned = thin(np.cos(0.05 * samples) + np.cos((2 * np.pi / 10 - 0.05) * samples), 10)
    np.testing.assert_allclose(thinned, np.cos(0.05 * (lead(10) + 10 * np.arange(len(thinned)))), atol=2e-4)


@given(st.floats(6, 25))
def test_a_ridge_has_the_tones_frequency_and_level(cycles):
    samples = np.arange(4096)
    magnitude = spectrogram(np.exp(-samples / 2000) * np.cos(2 * np.pi * cycles / 64 * samples), 64, 16, 1.0)
    bins, level = _follow(magnitude, 0, round(cycles))
    np.testing.assert_allclose(bins, cycles, atol=0.01)
    np.testing.assert_allclose(level, -(32 + 16 * np.arange(len(level))) / 2000, atol=0.005)


def test_the_smooth_run_ends_where_noise_begins():
    level = np.r_[-0.05 * np.arange(100), -5 + np.random.default_rng(0).normal(size=100)]
    first, last, _ = _smooth_run(np.full(200, 10.0), level, 2)
    assert first == 0
    assert 92 < last < 106


@given(seeds, st.integers(2, 1997))
def test_only_a_spike_and_its_neighbours_are_marked(seed, place):
    signal = np.cos(0.3 * np.arange(2000)) + 0.01 * np.random.default_rng(seed).normal(size=2000)
    assert not _spikes(signal, 0.006).any()
    signal[place] += 1
    marked = np.flatnonzero(_spikes(signal, 0.006))
    assert place in marked
    assert np.abs(marked - place).max() <= 2


@given(seeds)
def test_the_left_out_error_is_that_of_refitting_without_each_band(seed):
    time = np.linspace(0, 1, 60)
    design, band = np.vander(time, 2), np.arange(60) // 20
    target = 50 * time**2 + 0.01 * np.random.default_rng(seed).normal(size=60)
    errors = [
        target[band == b] - design[band == b] @ np.linalg.lstsq(design[band != b], target[band != b])[0]
        for b in range(3)
    ]
    basis = np.linalg.qr(design)[0]
    found = left_out_error(
        np.ascontiguousarray(basis), target - basis @ (basis.T @ target), np.arange(4) * 20
    )
    np.testing.assert_allclose(found, np.sum(np.square(errors)), rtol=1e-6)


@given(seeds, st.integers(1, 2), st.integers(1, 3), st.integers(0, 4))
def test_the_projections_products(seed, size, channels, fast):
    rng, counts, delays = np.random.default_rng(seed), np.array([2, 1, 3]), 5
    path, gains, shapes = (
        rng.normal(size=(*s, 2)) @ [1, 1j] for s in [(30, size), (3, size), (size, channels)]
    )
    residual, cancelled = rng.normal(size=(30, channels)), rng.normal(size=(fast, delays * channels))
    terms = rng.normal(size=(30, fast))
    found = _grams(path, gains, shapes, residual, terms, counts, cancelled)
    for run, part in enumerate(np.split(np.arange(30), np.cumsum(counts)[:-1] * delays)):
        tangents = list(np.einsum("nj,j,jc->jnc", path[part], gains[run], shapes))
        tangents.append(tangents[0] * ((part - part.mean()) / len(part))[:, None])
        rows = [half for tangent in tangents for half in (tangent.real, -tangent.imag)] + [residual[part]]
        rows += [np.outer(term, np.eye(channels)[0]) for term in terms[part].T]
        rows = np.reshape(rows, (len(rows), counts[run], -1))
        weight = np.eye(delays * channels) - cancelled.T @ cancelled
        np.testing.assert_allclose(found[run], np.einsum("iwa,ab,jwb->ij", rows, weight, rows), atol=1e-9)


@given(seeds)
def test_stretches_without_their_trend(seed):
    signal, (offset, slope) = np.split(np.random.default_rng(seed).normal(size=(22, 3)), [20])
    firsts = np.array([0, 3, 15])
    expected = (signal - offset - np.outer(range(20), slope))[firsts[:, None] + np.arange(5)]
    np.testing.assert_allclose(_detrended(signal, firsts, 5, offset, slope), expected, atol=1e-12)


@given(seeds)
def test_the_triangles_of_a_subset(seed):
    rng, free = np.random.default_rng(seed), np.array([0, 2, 5])
    columns, target, ridge = rng.normal(size=(2, 6, 9)), rng.normal(size=(2, 9)), rng.random((2, 6))
    for n, found in enumerate(triangles_of(columns, target, ridge, free)):
        problem = np.block(
            [[columns[n, free].T, target[n, :, None]], [np.diag(ridge[n, free]), np.zeros((3, 1))]]
        )
        expected = np.linalg.qr(problem, mode="r")
        np.testing.assert_allclose(found, expected * np.sign(np.diag(expected))[:, None], atol=1e-12)
