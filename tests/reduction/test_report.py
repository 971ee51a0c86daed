"""The report, read as a browser would read it. All data is synthetic."""

import base64
import re
import subprocess
import sys
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from known_models import beam_model, beam_sweep, known_model

from ssmrig.acquisition import Decay, InputError, Run, Sweep
from ssmrig.reduction import Notice, compare, fit, write_report
from ssmrig.reduction._report.decay_figures import extremes
from ssmrig.reduction._report.replay import paired, replay

MARKUP = '<script src="x">$\\bad{$ & 振幅</script>'
NOISE = 1e-3


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data

    def all(self, name):
        return [attrs for tag, attrs in self.tags if tag == name]


def content(address):
    return base64.b64decode(address.partition(",")[2])


def report(folder, model, **parts):
    write_report(folder / "report.html", model, **parts)
    return Page((folder / "report.html").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def decay():
    """Hardening by 0.2 Hz at unit amplitude, with an offset, on a clock that starts at 3 s."""
    time = np.arange(8000) / 200
    amplitude = np.exp(-0.1 * time)
    cycles = 5 * time + 0.2 * (1 - amplitude**2) / 0.2
    signal = 0.3 + amplitude * np.cos(2 * np.pi * cycles) + np.random.default_rng(0).normal(0, NOISE, 8000)
    return Decay(signal, 200.0, channels=(MARKUP,), units=(MARKUP,), start_time=3.0, name=MARKUP)


@pytest.fixture(scope="module")
def model(decay):
    return fit(decay, start=4.0)


@pytest.fixture(scope="module")
def page(model, decay, tmp_path_factory):
    instruments = {"lockin": {"identity": "SR860,SIMULATED", MARKUP: MARKUP}}
    run = Run(status="aborted", metadata={"plan": MARKUP, "instruments": instruments}, notes=(MARKUP,))
    return report(tmp_path_factory.mktemp("report"), model, decays=[decay], run=run)


def test_the_verdict_comes_first_and_tells_where_the_data_came_from(page):
    verdict = page.text.partition("Free decay")[0]
    for words in ("Hardening", "synthetic", "did not finish"):
        assert words in verdict
    freq, quality = map(float, re.search(r"([\d.]+) ± \S+ Hz and Q = ([\d.]+)", verdict).groups())
    assert (freq, quality) == pytest.approx((5, np.pi * 5 / 0.1), rel=0.02)


def test_nothing_is_loaded_from_outside(page):
    addresses = [attrs[key] for _, attrs in page.tags for key in ("src", "href") if key in attrs]
    assert addresses
    assert all(address.startswith("data:") for address in addresses)


def test_users_text_stays_text(page):
    assert not page.all("script")
    assert MARKUP in page.text
    for image in page.all("img"):
        svg = ElementTree.fromstring(content(image["src"]))
        assert not svg.findall(".//{*}script")
        assert "<script" in "".join(svg.itertext())


def test_each_figure_can_be_saved_as_svg_and_pdf(page):
    files = {link["download"]: content(link["href"]) for link in page.all("a")}
    assert len(files) == 2 * len(page.all("img")) == 12
    for name, data in files.items():
        assert data.startswith(b"%PDF" if name.endswith(".pdf") else b"<?xml")


def test_the_residual_of_a_right_model_is_the_noise(model, decay):
    assert replay(model, *paired(model, [decay])[0]).residual.std() == pytest.approx(NOISE, rel=0.2)


def test_a_comparison_adds_its_figures_and_states_the_phase_correction(tmp_path):
    page = report(tmp_path, beam_model(), comparison=compare(beam_model(), beam_sweep()))
    assert [image["alt"] for image in page.all("img")][-2:] == ["Amplitude response", "Phase response"]
    assert "amplitudes closely" in page.text
    assert "90° was subtracted" in page.text
    assert "synthetic" not in page.text


def test_a_wrong_model_is_called_poor_and_a_sweep_may_lack_phase(tmp_path):
    wrong = known_model([0.03], [268.9], 125.0, unit="mm/s")
    page = report(tmp_path, wrong, comparison=compare(wrong, replace(beam_sweep(), phase_deg=None)))
    assert "amplitudes poorly" in page.text
    assert "holds for" not in page.text
    assert "Phase response" not in page.text


@pytest.mark.parametrize(
    ("omega", "freq_std", "words"),
    [
        ([10, 0, 0.5], 0.0, "Hardening: the frequency rises by 0.0796 Hz (5 %)"),
        ([10, 0, -0.5], 0.0, "Softening: the frequency falls by 0.0796 Hz (5 %)"),
        ([10, -1, 1.5], 0.0, "Softening, then hardening"),
        ([10, 0, 0.5], 0.05, "No hardening or softening"),
        ([10], 0.0, "No hardening or softening"),
    ],
)
def test_a_notebook_names_the_trend_only_if_it_is_resolved(omega, freq_std, words):
    assert words in Page(known_model([0.1], omega, 1.0, freq_std=freq_std)._repr_html_()).text


def test_a_poor_fit_says_so_first():
    text = Page(replace(beam_model(), warnings=(Notice("poor-fit", MARKUP),))._repr_html_()).text
    assert text.startswith("The fit is poor")
    assert "holds" not in text
    assert MARKUP in text


@pytest.mark.parametrize("code", ["internal-resonance", "decays-disagree"])
def test_a_warning_that_spoils_the_model_comes_before_its_figures(code):
    text = Page(replace(beam_model(), warnings=(Notice(code, "why"),))._repr_html_()).text
    assert text.index("The warnings below") < text.index("Hz")
    assert "holds" not in text


def test_q_has_the_error_of_the_decay_rate_and_is_withheld_if_that_may_be_zero():
    sure, unsure = (Page(known_model([0.1], [10], 1.0, decay_std=s)._repr_html_()).text for s in (0.01, 0.06))
    assert "Q = 50.0 ± 5.0" in sure
    assert "Q =" not in unsure


def test_one_point_that_the_force_was_fitted_to_is_no_prediction():
    point = Sweep([42.78], [20.0], unit="mm/s")
    text = Page(compare(beam_model(), point)._repr_html_()).text
    assert text.startswith("The sweep has too few points")


def test_a_second_mode_is_taken_out_before_the_decay_is_put_on_the_manifold(tmp_path):
    time = np.arange(1500) / 8
    slow, fast = np.exp(-0.02 * time) * np.cos(time), 0.4 * np.exp(-0.03 * time) * np.cos(4.4 * time)
    decay = Decay(slow + fast + np.random.default_rng(0).normal(0, NOISE, 1500), 8.0)
    model = fit(decay, modes=2)
    shown = replay(model, *paired(model, [decay])[0])
    assert shown.beside == pytest.approx(fast[shown.span], abs=3 * NOISE)


@pytest.mark.parametrize("projection", ["normal", "nonlinear"])
def test_the_projection_is_named_as_it_was_used(model, projection, tmp_path):
    page = report(tmp_path, replace(model, settings={**model.settings, "projection": projection}))
    image = page.all("img")[0]
    assert f"{projection} projection" in image["alt"].lower()
    assert "oblique" not in "".join(ElementTree.fromstring(content(image["src"])).itertext())


def test_a_comparison_shows_its_levels_in_a_notebook():
    page = Page(compare(beam_model(), beam_sweep())._repr_html_())
    assert len(page.all("tr")) == 1 + 4
    assert "160 points" in page.text
    assert [image["alt"] for image in page.all("img")] == ["Amplitude response", "Phase response"]


def test_wrong_arguments_leave_an_earlier_report_alone(model, decay, tmp_path):
    path = tmp_path / "report.html"
    path.write_text("earlier")
    for parts, words in [
        ({"decays": [replace(decay, name="other")]}, "none of these decays"),
        ({"decays": [replace(decay, signal=decay.signal[:500])]}, "does not hold the fitted window"),
        ({"decays": decay.signal}, "Decay records"),
        ({"comparison": model}, "from compare"),
    ]:
        with pytest.raises(InputError, match=words):
            write_report(path, model, **parts)
    assert path.read_text() == "earlier"


def test_thinning_a_record_keeps_its_spikes():
    rng = np.random.default_rng(1)
    for count in rng.integers(3, 5000, 20):
        values = rng.standard_cauchy(count)
        values[1] = np.nan
        _, low, high = extremes(values, 100)
        assert (np.nanmin(low), np.nanmax(high)) == (np.nanmin(values), np.nanmax(values))


def test_importing_the_package_loads_no_plotting_library():
    code = "import sys, ssmrig.reduction; print({'matplotlib', 'jinja2'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
