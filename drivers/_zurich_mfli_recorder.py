"""Records a waveform on an MFLI: each demodulator sample carries the voltage at Aux Input 2.

The scope is not used, because without the DIG option it holds nine seconds at most.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from ._errors import InstrumentError, SamplesLostError
from ._zurich_mfli_link import POLL_TIMEOUT_MS, NodeLink

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

STREAM = "demods/0/sample"
_INPUT = "auxin1"  # not Aux Input 1, which one switch adds to the drive
_CLIPS = 9.99  # volts; the input spans ±10 V
_RATE_SHARES = (0.99, 3.0)  # of the rate asked for. The device offers few rates, and a lower one could alias.
_TRANSIT = 0.05  # seconds for which a poll waits, so that it brings every sample taken before it
_DETECT_LOSS = 0x8
_EVEN = 1e-5  # of the interval: above the single precision of the rate that is read back


class StreamRecorder:
    """The digitizer role of an MFLI. The device's own timestamps show that no sample is missing."""

    _link: NodeLink
    _samples = _remaining = _session = 0
    _ticks = math.nan  # of the device's clock, between samples
    _last_stamp: int | None = None

    def prepare_record(self, fs: float, samples: int) -> float:
        self.stop_record()
        least, most = (share * fs for share in _RATE_SHARES)
        rate = self._link.set("demods/0/rate", float(fs), within=(0, math.inf))
        if rate < least:
            rate = self._link.set("demods/0/rate", 2.0 * fs, within=(0, math.inf))
        if not least <= rate <= most:
            raise InstrumentError(
                f"cannot record at {fs:g} Hz: {self._link.name} offers {rate:g} Hz; change fs in the plan"
            )
        clock = float(self._link.ask("getDouble", "clockbase"))
        self._samples, self._ticks = samples, round(clock / rate)
        return clock / self._ticks

    def start_record(self) -> None:
        self.stop_record()
        self._link.verify()
        self._link.call("sync")  # drops what is left of earlier records
        self._link.ask("subscribe", STREAM)
        self._remaining, self._session, self._last_stamp = self._samples, self._link.session, None

    def read_record(self) -> tuple[NDArray[np.float64], set[str]]:
        import numpy as np  # late, so that the command line can import InstrumentError quickly

        block = self._poll() if self._remaining else None
        if block is None:
            return np.empty(0), set()
        volts = np.array(block[_INPUT][: self._remaining], dtype=np.float64)
        stamps = np.asarray(block["timestamp"][: self._remaining]).astype(np.int64)
        before = stamps[0] - self._ticks if self._last_stamp is None else self._last_stamp
        steps = np.diff(stamps, prepend=before) / self._ticks
        status = block.get("time", {})
        if status.get("dataloss") or status.get("blockloss") or np.any(np.round(steps) != 1):
            raise self._lost("the stream has a gap. Lower fs, or use a faster network")
        invalid = ~(np.abs(volts) < _CLIPS)
        volts[invalid] = np.nan
        uneven = status.get("invalidtimestamp") or np.any(np.abs(steps - 1) > _EVEN)
        self._last_stamp = int(stamps[-1])
        self._remaining -= len(volts)
        return volts, {flag for flag, seen in {"overload": invalid.any(), "timing": uneven}.items() if seen}

    def stop_record(self) -> None:
        subscribed, self._session, self._remaining = self._session, 0, 0
        if subscribed and subscribed == self._link.session:
            self._link.ask("unsubscribe", STREAM)

    def _poll(self) -> dict[str, Any] | None:
        # A poll consumes data, so it is never repeated.
        reply = self._link.call("poll", _TRANSIT, POLL_TIMEOUT_MS, _DETECT_LOSS, True, repeat=False)
        if self._session != self._link.session:
            raise self._lost("the connection broke during the record. Check the network")
        block: dict[str, Any] | None = reply.get(self._link.path(STREAM))
        return block if block and len(block["timestamp"]) else None

    def _lost(self, cause: str) -> SamplesLostError:
        return SamplesLostError(f"{self._link.name} lost samples: {cause}")
