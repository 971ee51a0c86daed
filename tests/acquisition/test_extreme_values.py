"""Values at and beyond the range of a double end in a record or a message, never in a warning of NumPy's."""

from contextlib import suppress

import numpy as np
import pytest
from command_line import ssmrig
from scipy.io import savemat

from ssmrig.acquisition import Decay, InputError, load
from ssmrig.acquisition._store import RunWriter

pytestmark = pytest.mark.filterwarnings("error")

EXTREMES = ["inf", "-inf", "nan", "", "1e308", "8e37", "1e-320", "0"]


@pytest.mark.parametrize(
    "header",
    [
        "t [day],v,w",
        "freq [MHz],amplitude [kV],phase [rad]",
        "freq [1e308 MHz],amplitude,drive",
        "freq,amplitude [dBV],drive [mVpp]",
        "freq,gain [dB],drive [V]",
        "freq,X,Y",
    ],
)
def test_any_cell_or_column_may_be_extreme(read, header):
    for extreme in EXTREMES:
        for column in range(3):
            for rows in (0, 3, slice(None)):
                cells = (np.arange(1, 7)[:, None] * [0.1, 0.2, 0.3]).astype(str)
                cells[rows, column] = extreme
                with suppress(InputError):
                    read("\n".join([header, *map(",".join, cells), ""]))


def test_decibels_that_overflow_are_a_missing_value(read):
    run = read("freq [Hz],amplitude [dBV]\n1,0\n2,7000\n3,20\n")
    assert run.sweeps[0].freq.tolist() == [1, 3]
    assert "Rows left out for a missing value: 1 of 3." in run.notes


def test_a_rate_at_which_time_overflows_is_refused(tmp_path):
    with pytest.raises(InputError, match="too low"):
        Decay(np.ones(9), 1e-308)
    savemat(path := tmp_path / "a.mat", {"ch1": {"data": np.cos(np.arange(40)), "dt": 1e308}})
    with pytest.raises(InputError, match="`fs`"):
        load(path)
    assert load(path, fs=10).decays[0].fs == 10


def test_an_export_whose_times_were_spoilt_is_read_as_any_table(read):
    run = read("time [s],v,ssmrig decay: fs=10.0 name=v unit=\ninf,1\n0.1,2\n0.2,1\n")
    assert "was changed" in run.notes[0]


@pytest.mark.parametrize("value", [np.inf, np.nan, 1e308])
def test_extreme_readings_pass_through_a_store_and_every_export(tmp_path, value):
    with RunWriter(store := tmp_path / "run.zarr") as run:
        run.add_decay(fs=100.0, channels=["v"], units=["V"], delays=2, lag=1).append(np.full((5, 1), value))
        sweep = run.add_sweep(scale=25.0, unit="mm/s", quantity="velocity")
        sweep.append(freq=1, drive=1, level=0, phasor=complex(value, value), scatter=0, time=0)
    for source, out in (("run.zarr", "a.csv"), ("run.zarr", "a.mat"), ("a.mat", "a.zarr")):
        assert ssmrig("export", tmp_path / source, "--out", tmp_path / out).status == 0
        np.testing.assert_equal(load(tmp_path / out).decays[0].signal, np.full((5, 1), value))
    np.testing.assert_equal(load(tmp_path / "a.zarr").sweeps[0].amplitude, load(store).sweeps[0].amplitude)
