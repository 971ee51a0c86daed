"""The estimator: it chooses its basis, it says what it chose, and it says when it did not finish."""

import logging

import numpy as np
import pytest
from random_decays import ring_down

from ssmrig.reduction import Model, _prediction, fit, oblique_projection, slow_subspace
from ssmrig.reduction._finding.drive_or_decay import why_no_decay
from ssmrig.reduction._identify import estimate
from ssmrig.reduction._published import oblique
from ssmrig.reduction._tuning import CONVERGENCE

FS = 4.0
TIME = np.arange(6000) / FS
AMPLITUDES = np.linspace(0.1, 0.95, 60)


def against_a_stop(amplitude):
    return 1 + 0.1 * np.maximum(amplitude - 0.5, 0) ** 1.5


def hardening(amplitude):
    return 1 + 0.05 * amplitude**2


def synthetic(omega, seed=1):
    amplitude, phase = ring_down(lambda _: 0.003, omega, TIME)
    return amplitude * np.cos(phase) + 1e-3 * np.random.default_rng(seed).normal(size=TIME.size)


def test_the_one_score_takes_a_spline_for_a_kink_and_the_powers_where_they_suffice():
    kinked, smooth = (fit(synthetic(omega), fs=FS) for omega in (against_a_stop, hardening))
    np.testing.assert_allclose(
        2 * np.pi * kinked.backbone(AMPLITUDES).freq, against_a_stop(AMPLITUDES), atol=2e-4
    )
    assert "ω(a) = a spline through" in str(kinked)
    assert sorted(smooth._ssm.dynamics.terms.power[:, 0]) == [0, 2]
    assert "spline" not in str(smooth)


def test_each_choice_is_logged(caplog):
    with caplog.at_level(logging.INFO, "ssmrig"):
        model = fit(synthetic(hardening), fs=FS)
    choices = [
        "decays freely from 0 to",
        f"{model.settings['delays']} delays",
        "damping of mode 0 from 1; frequency of mode 0 from 1, a0^2",
        "what is left is noise alone",
        "the projection is linear, since no faster mode",
    ]
    assert [choice for choice in choices if choice not in caplog.text] == []
    assert {record.levelno for record in caplog.records} == {logging.INFO}


def test_passes_that_run_out_are_a_warning_that_the_file_keeps(monkeypatch, tmp_path):
    assert not fit(synthetic(hardening), fs=FS).warnings
    monkeypatch.setattr(estimate, "CONVERGENCE", CONVERGENCE._replace(settled=0, negligible=0, most_passes=2))
    fit(synthetic(hardening), fs=FS).save(tmp_path)
    assert [notice.code for notice in Model.load(tmp_path).warnings] == ["not-converged"]


def test_the_published_search_warns_at_its_limit(monkeypatch, caplog):
    signal = synthetic(hardening) + 0.5 * np.exp(-0.004 * TIME) * np.cos(2.7 * TIME)
    assert not fit(signal, fs=FS, method="published").warnings
    monkeypatch.setattr(oblique, "_MOST_ITERATIONS", 1)
    assert fit(signal, fs=FS, method="published").warnings[0].code == "not-converged"
    observables = np.lib.stride_tricks.sliding_window_view(signal[3000:], 6)
    oblique_projection(observables, slow_subspace(observables))
    assert "[not-converged]" in caplog.text


def test_a_prediction_is_flagged_if_its_start_does_not_settle(monkeypatch):
    signal = synthetic(hardening)
    model = fit(signal, fs=FS)
    assert model.predict(signal[:200], 10, fs=FS).flags == ()
    monkeypatch.setattr(_prediction, "CONVERGENCE", CONVERGENCE._replace(negligible=0))
    assert model.predict(signal[:200], 10, fs=FS).flags == ("not-converged",)


def test_a_lost_embedding_is_logged_and_the_next_one_is_tried(monkeypatch, caplog):
    longest, measure = fit(synthetic(hardening), fs=FS).settings["delays"], estimate.measure_states

    def failing(solution, most_windows):
        if solution.fibres.delays == longest:
            raise np.linalg.LinAlgError("singular")
        return measure(solution, most_windows)

    monkeypatch.setattr(estimate, "measure_states", failing)
    with caplog.at_level(logging.INFO, "ssmrig"):
        assert fit(synthetic(hardening), fs=FS).settings["delays"] == longest // 2
    assert "loses the trajectories (singular)" in caplog.text


@pytest.mark.parametrize(
    ("fall", "goes_on", "word"),
    [(-0.3, True, "grows"), (0.05, True, "steady"), (0.3, False, "sags"), (0.3, True, ""), (2, False, "")],
)
def test_a_drive_is_told_from_a_decay(fall, goes_on, word):
    cause = why_no_decay(fall, 0.1, goes_on=goes_on)
    assert word in cause if word else cause is None
