"""Streaming delay embedding."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ssmrig.acquisition import InputError
from ssmrig.acquisition._store.delay_embedding import DelayEmbedder


@given(st.integers(1, 6), st.integers(1, 9), st.integers(1, 3), st.lists(st.integers(0, 60), max_size=12))
def test_blocks_leave_no_seam(delays: int, lag: int, channels: int, cuts: list[int]) -> None:
    signal = np.arange(60.0 * channels).reshape(60, channels)
    embedder = DelayEmbedder(delays, lag, channels)
    rows = np.concatenate([embedder.push(block) for block in np.split(signal, sorted(cuts))])
    span = (delays - 1) * lag
    np.testing.assert_array_equal(rows, [signal[k : k + span + 1 : lag].ravel() for k in range(60 - span)])


def test_a_lag_of_zero_is_refused() -> None:
    with pytest.raises(InputError, match="at least 1"):
        DelayEmbedder(3, 0)
