"""The slow subspace and the oblique projection on their own, against the systems' eigenvectors."""

import numpy as np
import pytest

from ssmrig.reduction import FitError, linear_regime, oblique_projection, pff, slow_subspace
from ssmrig.reduction._published.oblique import _variance, dual_basis
from ssmrig.reduction._published.observables import Embedding
from ssmrig.simulators import cart, linear_example, shaw_pierre

FS = 100.0
TIME = np.arange(2000) / FS


def spectral_projector(matrix):
    values, vectors = np.linalg.eig(matrix)
    slow = np.argsort(-values.real)[:2]
    return (vectors[:, slow] @ np.linalg.inv(vectors)[slow]).real


@pytest.fixture(scope="module")
def states():
    return linear_example().decay(TIME)


def test_the_linear_examples_projection_is_its_spectral_projector(states):
    exact, q = spectral_projector(linear_example().matrix), slow_subspace(states)
    np.testing.assert_allclose(q.T @ q, np.eye(2), atol=1e-12)
    np.testing.assert_allclose(exact @ q, q, atol=1e-8)
    np.testing.assert_allclose(oblique_projection(states, q), exact, atol=2e-4)
    assert np.abs(q @ q.T - exact).max() > 0.1


def test_the_linear_examples_projected_backbone_is_straight(states):
    q = slow_subspace(states)
    normal, oblique = (pff(states @ p[0], FS).freq for p in (q @ q.T, oblique_projection(states, q)))
    np.testing.assert_allclose(2 * np.pi * oblique, 3, rtol=1e-4)
    assert np.ptp(2 * np.pi * normal) > 0.1


@pytest.mark.parametrize("fast", [1, 6])
@pytest.mark.parametrize("system", [shaw_pierre(), cart()], ids=["shaw-pierre", "cart"])
def test_the_steps_remove_a_chains_fast_modes_without_tilting_too_far(system, fast):
    states = system.decay(np.arange(3000) / 10, fast=fast)
    halves = pff(states[:, 0], 10)
    linear = states[int(10 * halves.time[linear_regime(halves, 1e-4)]) :]
    q = slow_subspace(linear, rank=states.shape[1])
    found, exact = oblique_projection(linear, q), spectral_projector(system.matrix)
    assert np.linalg.norm(linear @ (found - exact).T) < 0.25 * np.linalg.norm(linear @ (q @ q.T - exact).T)
    assert np.linalg.norm(found, 2) < 1.1 * np.linalg.norm(exact, 2)


@pytest.mark.parametrize("seed", range(6))
def test_any_linear_mixture_of_two_modes_is_unmixed(seed):
    random = np.random.default_rng(seed)
    mixture = np.eye(4) + 0.3 * random.normal(size=(4, 4))
    rates = [-0.1 + 5j, -0.2 + 1j * random.uniform(11, 14)]
    states = (np.exp(np.outer(TIME, rates)) * [1, 0.2]).view(float) @ mixture.T * 10 ** random.uniform(-9, 9)
    found = oblique_projection(states, slow_subspace(states) @ random.normal(size=(2, 2)))
    np.testing.assert_allclose(found @ found, found, atol=1e-10)
    np.testing.assert_allclose(found, mixture[:, :2] @ np.linalg.inv(mixture)[:2], atol=0.02)


def test_two_observables_leave_nothing_to_project(states):
    slow = states @ spectral_projector(linear_example().matrix)[:2].T
    np.testing.assert_allclose(oblique_projection(slow, slow_subspace(slow)), np.eye(2), atol=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_the_objective_and_its_gradient_match_numpy(seed):
    random, half, fade = np.random.default_rng(seed), 20.0, 0.05
    rows = np.arange(600)
    xi = np.exp((-0.001 + 1j * np.pi / half) * rows)[:, None].view(float) + 0.01 * random.normal(
        size=(600, 2)
    )
    views, rest = random.normal(size=(3, 2)), random.normal(size=(600, 4))

    def half_periods(tilt):
        found = []
        for x in views @ (xi + rest @ tilt).T:
            n = np.flatnonzero(np.diff(x > 0))
            zeros = n + x[n] / (x[n] - x[n + 1])
            found.append([(zeros[1:] + zeros[:-1]) / 2, half / np.diff(zeros)])
        return np.hstack(found)

    middle, freq = half_periods(np.zeros((4, 2)))
    slopes = [(half_periods(h)[1] - half_periods(-h)[1]) / 2e-7 for h in 1e-7 * np.eye(8).reshape(8, 4, 2)]
    square, crest = np.exp(-fade * middle / half)[:, None], xi[middle.round().astype(int)]
    weight = np.sqrt(square / square.sum())
    own = weight * np.hstack([square ** np.arange(5), crest, crest * square])
    values = weight * np.column_stack([freq, *slopes])
    excess = values - own @ np.linalg.lstsq(own, values, rcond=None)[0]
    np.testing.assert_allclose(_variance(xi, rest, views, half, fade), excess.T @ excess, 1e-5, 1e-8)


def test_an_asymmetric_springs_harmonics_do_not_tilt_the_projection():
    z = np.exp((-0.1 + 5j) * TIME)
    signal = z.real + 0.05 * ((z**2).real - 3 * np.abs(z) ** 2)
    signal += 1e-3 * np.random.default_rng(0).normal(size=len(z))
    rows = np.lib.stride_tricks.sliding_window_view(signal, 55)[:, ::6]
    assert np.linalg.norm(oblique_projection(rows, slow_subspace(rows)), 2) < 1.5


def test_a_decay_with_too_few_half_periods_is_left_out_of_the_projection(states):
    q = slow_subspace(states)
    np.testing.assert_array_equal(dual_basis([states[:50], states], q)[0], dual_basis([states], q)[0])


def test_an_embedding_multiplies_as_its_rows_do():
    random = np.random.default_rng(0)
    signal, matrix = random.normal(size=(40, 2)), random.normal(size=(6, 2))
    embedding, rows = Embedding(signal, 3, 4), np.hstack([signal[:32], signal[4:36], signal[8:]])
    np.testing.assert_array_equal(embedding.rows(1, 99, 3), rows[1::3])
    np.testing.assert_allclose(embedding.times(matrix), rows @ matrix)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda y: y[:, 0], "delay-embed"),
        (lambda y: y.T, "more samples than observables"),
        (lambda y: np.where(y > 1, np.nan, y), "NaN"),
        (lambda y: y * 1j, "real numbers"),
        (lambda y: 0 * y, "no oscillating mode"),
        (lambda y: np.exp(-np.outer(TIME, [1, 2, 3])), "no oscillating mode"),
    ],
)
def test_bad_observables_name_their_cause(states, spoil, cause):
    with pytest.raises(FitError, match=cause):
        slow_subspace(spoil(states))


@pytest.mark.parametrize("rank", [1, 2.5])
def test_the_rank_must_hold_an_oscillation(states, rank):
    with pytest.raises(FitError, match="rank"):
        slow_subspace(states, rank=rank)


@pytest.mark.parametrize("subspace", [np.eye(3, 2), np.eye(4), np.ones((4, 2)), np.full((4, 2), np.nan)])
def test_the_subspace_must_be_a_plane(states, subspace):
    with pytest.raises(FitError, match="no plane"):
        oblique_projection(states, subspace)


@pytest.mark.parametrize("spoil", [lambda y: y[:300], lambda y: y + 5, lambda y: 0 * y])
def test_the_projection_needs_some_half_periods(states, spoil):
    with pytest.raises(FitError, match="half periods"):
        oblique_projection(spoil(states), np.eye(4, 2))
