"""What the plots draw, read back from their axes."""

import io
from dataclasses import replace

import numpy as np
import pytest
from known_models import BEAM_OMEGA, beam_model, beam_sweep, known_model
from matplotlib.figure import Figure

from ssmrig.acquisition import Sweep
from ssmrig.reduction import compare


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture(scope="module")
def sweep():
    return beam_sweep()


def drawn(lines):
    points = np.concatenate([line.get_xydata() for line in lines])
    return points[np.isfinite(points).all(axis=1)].T


def styled(ax, style):
    return [line for line in ax.lines if line.get_linestyle() == style and line.get_linewidth() < 3]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_backbone_is_solid_where_measured_and_dotted_beyond(ax):
    assert beam_model(high=100.0).backbone().plot(ax) is ax
    freq, amplitude = drawn(styled(ax, "-"))
    assert 2 * np.pi * freq == pytest.approx(np.polyval(BEAM_OMEGA[::-1], amplitude))
    assert amplitude.max() == pytest.approx(100)
    assert drawn(styled(ax, ":"))[1].max() == pytest.approx(120)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Frequency [Hz]", "Amplitude [mm/s]")


def test_damping_band_is_two_standard_deviations(ax):
    known_model([0.5], [10.0], 1.0, decay_std=0.01).backbone([0.1, 0.5, 0.9]).plot(ax, damping=True)
    edges = ax.collections[0].get_paths()[0].vertices[:, 0]
    assert (edges.min(), edges.max()) == pytest.approx((0.48, 0.52))


def test_only_the_overhang_of_a_duffing_curve_is_dashed(ax):
    known_model([0.01], [1.0, 0.0, 0.1], 2.0).forced_response(0.03).plot(ax)
    freq, amplitude = drawn(styled(ax, "--"))
    # Between the two folds, the middle branch runs back to lower frequencies as it falls.
    assert np.mean(np.diff(freq) * np.diff(amplitude) > 0) > 0.98
    assert freq.min() > 1 / (2 * np.pi)
    assert ax.get_ylim()[0] == 0


def test_curves_on_shared_axes_differ_in_colour_and_all_fit_in(ax):
    responses = [beam_model().forced_response(force) for force in (5.0, 40.0)]
    for response in responses:
        response.plot(ax)
    assert len({line.get_color() for line in styled(ax, "-")}) == 2
    assert ax.get_ylim()[1] > responses[1].amplitude.max()


@pytest.mark.parametrize("phase", [False, True])
def test_comparison_shows_every_point_with_its_phase_corrected(ax, sweep, phase):
    assert compare(beam_model(), sweep).plot(ax, phase=phase) is ax
    freq, values = drawn(styled(ax, "None"))
    assert freq == pytest.approx(sweep.freq)
    assert values == pytest.approx(sweep.phase_deg - 90 if phase else sweep.amplitude)
    assert legend(ax) == ["0.1 V", "0.2 V", "0.3 V", "0.45 V", "predicted"]


def test_extrapolation_is_shaded_and_flagged_points_are_crossed(ax, sweep):
    flagged = replace(sweep, flags=("overload",) + ("",) * (len(sweep.freq) - 1))
    compare(beam_model(high=60.0), flagged).plot(ax)
    assert drawn(line for line in ax.lines if line.get_linewidth() > 3)[1].min() > 59
    assert drawn(line for line in ax.lines if line.get_marker() == "x")[0].tolist() == [sweep.freq[0]]
    assert legend(ax)[-2:] == ["extrapolated", "left out"]


def test_where_the_drive_varies_each_point_gets_its_own_prediction(ax):
    freq = np.linspace(42.7, 42.9, 21)
    held = Sweep(freq, np.full(21, 20.0), drive=np.hypot(freq - 42.79, 0.012), unit="mm/s")
    comparison = compare(beam_model(), held)
    comparison.plot(ax)
    dots = drawn(line for line in ax.lines if line.get_marker() == ".")
    assert dots[1] == pytest.approx(comparison.predicted_amplitude)
    assert "at own drive" in legend(ax)


def test_a_unit_is_never_read_as_mathematics(ax):
    beam_model(unit="$\\bad{$").backbone().plot(ax)
    ax.figure.savefig(io.BytesIO(), format="svg")
    assert ax.get_ylabel() == "Amplitude [\\$\\bad{\\$]"


def test_without_axes_a_new_figure_is_made():
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    figure = beam_model().backbone().plot().figure
    assert figure is pyplot.gcf()
    pyplot.close(figure)
