"""Records that users make themselves, and values that every reader takes as missing."""

import os

import numpy as np
import pytest

from ssmrig.acquisition import Decay, InputError, load


def test_a_lone_text_is_not_split_into_letters():
    decay = Decay(np.ones(4), 1, channels="tip", units="mm/s", flags="overload")
    assert (decay.channels, decay.units, decay.flags) == (("tip",), ("mm/s",), ("overload",))
    with pytest.raises(InputError, match="2 channels"):
        Decay(np.ones((4, 2)), 1, units="mm")


def test_masked_samples_are_missing():
    decay = Decay(np.ma.masked_equal([1, -999, 3], -999), 1)
    np.testing.assert_array_equal(decay.signal[:, 0], [1, np.nan, 3])


def test_the_drive_cannot_stop_before_the_record():
    with pytest.raises(InputError, match="drive_stop"):
        Decay(np.ones(4), 1, drive_stop=-1)


def test_an_overload_is_missing_in_every_layout(read, tmp_path):
    signal = [1, -1, 9.9e37, -1, 1, -1]
    np.save(tmp_path / "signal.npy", signal)
    along = "time [s],0,1,2,3,4,5\nv," + ",".join(map(str, signal)) + "\n"
    for run in read("\n".join(map(str, signal)), fs=1), read(along), load(tmp_path / "signal.npy", fs=1):
        np.testing.assert_array_equal(run.decays[0].signal[:, 0], [1, -1, np.nan, -1, 1, -1])


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_refused_at_once(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="save the data to a file"):
        load(tmp_path / "pipe")
