"""Peak finding and fitting, the linear regime, and the check of a projection, on synthetic signals."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ssmrig.reduction import FitError, HalfPeriods, linear_regime, pff
from ssmrig.reduction._checks.projection import check_projection

FS = 1000.0
TIME = np.arange(20_000) / FS


def hardening(rate=0.3, bend=0.05, time=TIME):
    """A decay from amplitude 1 whose frequency is 10 Hz times 1 + bend * amplitude**2."""
    phase = 2 * np.pi * 10 * (time + bend * (1 - np.exp(-2 * rate * time)) / (2 * rate))
    return np.exp(-rate * time) * np.cos(phase)


def plain_pff(signal):
    """The NumPy twin of the kernels, for a signal that does not chatter."""
    before = np.flatnonzero(np.diff(signal > 0))
    zeros = before + signal[before] / (signal[before] - signal[before + 1])
    peaks = []
    for first, last, length in zip(before + 1, before[1:], np.diff(zeros), strict=False):
        top = first + np.argmax(np.abs(signal[first : last + 1]))
        reach = min(max(int(length / 8), 1), top, len(signal) - 1 - top)
        near = np.arange(-reach, reach + 1)
        parabola = np.polyfit(near, signal[top + near], 2)
        peaks.append(abs(np.polyval(parabola, np.clip(-parabola[1] / (2 * parabola[0]), -reach, reach))))
    off_centre = np.array([zeros[:-1], zeros[1:]]) % 1 - 0.5
    begin, end = [zeros[:-1], zeros[1:]] + (np.pi / np.diff(zeros)) ** 2 * (
        off_centre / 12 - off_centre**3 / 3
    )
    return (begin + end) / 2, peaks, 0.5 / (end - begin)


def test_a_coarsely_sampled_sine_has_a_steady_frequency():
    np.testing.assert_allclose(pff(np.cos(2 * np.pi * np.arange(2000) / 12.37), 12.37).freq, 1, atol=5e-5)


@given(st.floats(8, 300), st.floats(0, 6.28), st.floats(0, 0.2), st.floats(-0.1, 0.1))
def test_kernels_match_their_numpy_twin(period, phase, rate, overtone):
    cycles = np.arange(int(12 * period)) / period
    signal = np.exp(-rate * cycles) * (np.cos(2 * np.pi * cycles + phase) + overtone * np.cos(17 * cycles))
    found = pff(signal, 1.0)
    np.testing.assert_allclose([found.time, found.amplitude, found.freq], plain_pff(signal), rtol=1e-9)


def test_pff_reads_a_known_backbone():
    found = pff(hardening(), FS)
    amplitude = np.exp(-0.3 * found.time)
    assert len(found) == 401
    np.testing.assert_allclose(found.amplitude, amplitude, rtol=3e-4)
    np.testing.assert_allclose(found.freq, 10 * (1 + 0.05 * amplitude**2), rtol=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_noise_about_a_crossing_makes_no_extra_half_period(seed):
    signal = np.cos(2 * np.pi * TIME) + 0.03 * np.random.default_rng(seed).normal(size=len(TIME))
    assert np.count_nonzero(np.diff(signal > 0)) > 100
    found = pff(signal, FS)
    np.testing.assert_allclose(found.freq, np.ones(39), rtol=0.03)
    np.testing.assert_allclose(found.amplitude, 1, rtol=0.03)


@pytest.mark.parametrize("signal", [[], [1.0], [1, -1], np.zeros(50), np.ones(50), np.linspace(-1, 1, 50)])
def test_a_signal_that_does_not_oscillate_has_no_half_periods(signal):
    found = pff(signal, FS)
    assert len(found) == linear_regime(found) == 0


def test_integers_and_strided_columns_are_read_like_floats():
    counts = np.round(30_000 * hardening()).astype(np.int16)
    column = np.column_stack([counts, -counts])[:, 0]
    np.testing.assert_array_equal(pff(column, FS).amplitude, pff(counts.astype(float), FS).amplitude)


def test_half_periods_are_read_only_and_can_be_sliced():
    part = pff(hardening(), FS)[10:20]
    assert isinstance(part, HalfPeriods)
    assert len(part) == 10
    with pytest.raises(ValueError, match="read-only"):
        part.freq[0] = 0


@pytest.mark.parametrize(
    ("signal", "fs", "cause"),
    [
        (np.ones((50, 2)), FS, "one channel"),
        ([1, np.nan, -1], FS, "NaN"),
        ([1, np.inf, -1], FS, "infinite"),
        (["a", "b"], FS, "real numbers"),
        (np.exp(1j * TIME), FS, "real numbers"),
        ([1, -1], 0, "positive fs"),
        ([1, -1], np.nan, "positive fs"),
    ],
)
def test_bad_input_names_its_cause(signal, fs, cause):
    with pytest.raises(FitError, match=cause):
        pff(signal, fs)


def test_a_linear_decay_is_linear_from_its_start():
    assert linear_regime(pff(hardening(bend=0), FS)) == 0


@pytest.mark.parametrize("threshold", [1e-3, 1e-4, 1e-5])
def test_the_linear_regime_has_the_natural_frequency_to_about_the_threshold(threshold):
    found = pff(hardening(), FS)
    error = found[linear_regime(found, threshold) :].freq.mean() / 10 - 1
    assert threshold / 2 < error < 2 * threshold


def test_a_frequency_that_never_settles_has_no_linear_regime():
    found = pff(np.cos(2 * np.pi * 10 * np.exp(TIME[:5000] / 5) * 5), FS)
    assert linear_regime(found) == len(found) > 100


def test_a_tail_of_noise_does_not_move_the_linear_regime_into_it():
    time = np.arange(100_000) / FS
    found = pff(hardening(time=time) + 1e-3 * np.random.default_rng(0).normal(size=len(time)), FS)
    assert 0.05 < found.amplitude[linear_regime(found)] < 0.7


@pytest.mark.parametrize("threshold", [0, -1, np.nan])
def test_the_threshold_must_be_positive(threshold):
    with pytest.raises(FitError, match="positive fraction"):
        linear_regime(pff(hardening(), FS), threshold)


@pytest.mark.parametrize("left", [1, 0.25, 0])
def test_the_check_measures_how_much_oscillation_a_projection_removes(left):
    fast = 0.02 * np.exp(-0.4 * TIME) * np.cos(2 * np.pi * 27.3 * TIME)
    check = check_projection(hardening() + fast, hardening() + left * fast, FS, 30)
    assert check.oscillation_removed == pytest.approx(1 - left, abs=0.01)
    assert check.normal.shape == check.oblique.shape == (401, 2)
