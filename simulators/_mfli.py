"""A Zurich Instruments MFLI: its nodes, its output and its demodulator.

Node names follow the maker's node list. The ranges, rates and power-on values are assumed.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from ._beam import STEP
from ._demodulator import demodulate
from ._faults import Faults

CLOCK = 60_000_000  # ticks a second
_RATES = [CLOCK / (280 << power) for power in range(20)]  # halvings, among them the known 1674.107 Hz
_RANGES = {
    "sigins/0/range": (1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0),
    "sigouts/0/range": (0.01, 0.1, 1.0, 10.0),
}
_FREQ_RANGE = (0.0, 5e5)
_FILTER_ROUNDING = 0.998166  # the original rig's time constant in seconds, presumably set as 1
_INPUT_OVERFLOW, _OUTPUT_CLIPS = 1 << 0, 1 << 5
_INTERFERENCE = 4.0  # volts: beyond the largest range
_AC_CORNER = math.tau * 1.6  # rad/s

# As another user might leave them, so that a driver that relies on a default is found out.
_POWER_ON: dict[str, float] = {
    "oscs/0/freq": 1e5,
    "extrefs/0/enable": 0,
    "auxins/0/averaging": 8,
    **{f"sigouts/0/{name}": 0 for name in ("on", "autorange", "diff", "add")},
    "sigouts/0/imp50": 1,
    "sigouts/0/range": 1.0,
    "sigouts/0/offset": 0.0,
    **{f"sigins/0/{name}": 0 for name in ("diff", "float")},
    **{f"sigins/0/{name}": 1 for name in ("on", "ac", "imp50")},
    "sigins/0/range": 0.1,
    "sigins/0/scaling": 10.0,
    **{f"demods/0/{name}": 0 for name in ("enable", "adcselect", "oscselect", "sinc", "trigger", "bypass")},
    "demods/0/harmonic": 2,
    "demods/0/phaseshift": 30.0,
    "demods/0/order": 8,
    "demods/0/timeconstant": 1.0,
    "demods/0/rate": _RATES[7],
}


class SimulatedMFLI:
    """With the MD option it has four output mixers, and without it only the second."""

    has_sync = False  # nothing is wired to a trigger output

    def __init__(self, faults: Faults, *, multi_demodulator: bool, latches_flags: bool) -> None:
        self._faults, self._latches_flags = faults, latches_flags
        self._mixers = range(4) if multi_demodulator else range(1, 2)
        self.facts: dict[str, float | str] = {
            "clockbase": float(CLOCK),
            "features/devtype": "MFLI",
            "features/options": "F5M\nMD" if multi_demodulator else "",
            "system/fwrevision": 0,
        }
        self.phase = 0.0
        self._stages = np.zeros(8, dtype=np.complex128)
        self._flags = 0
        self.flag_changes: list[int] = []
        self.reset()

    def reset(self) -> None:
        self.nodes = dict(_POWER_ON)
        for mixer in self._mixers:
            self.nodes |= {
                f"sigouts/0/enables/{mixer}": int(mixer == 3),
                f"sigouts/0/amplitudes/{mixer}": 0.1,
            }

    def leave_on(self) -> None:
        mixer = self._mixers[0]
        self.nodes |= {"sigouts/0/on": 1, "sigouts/0/imp50": 0, "sigouts/0/range": 1.0, "oscs/0/freq": 42.75}
        self.nodes |= {f"sigouts/0/enables/{mixer}": 1, f"sigouts/0/amplitudes/{mixer}": 0.5}

    def read(self, node: str) -> float | str:
        """Raises KeyError for a node that this unit lacks."""
        if node == "demods/0/freq":
            return self.nodes["oscs/0/freq"] * self.nodes["demods/0/harmonic"]
        if node == "status/flags/binary":
            flags, self._flags = self._flags, 0 if self._latches_flags else self._flags
            return flags | (_OUTPUT_CLIPS if self._mixed() > self.nodes["sigouts/0/range"] else 0)
        return self.facts[node] if node in self.facts else self.nodes[node]

    def write(self, node: str, value: float) -> float:
        """Round or clamp without complaint, and return the value in force."""
        old = self.nodes[node]
        if node in _RANGES:
            value = next((each for each in _RANGES[node] if each >= value), _RANGES[node][-1])
        elif node == "demods/0/rate":
            value = min(_RATES, key=lambda rate: abs(rate - value))
        elif node == "oscs/0/freq":
            value = min(max(value, _FREQ_RANGE[0]), _FREQ_RANGE[1])
        elif node == "demods/0/timeconstant":
            value *= _FILTER_ROUNDING
        elif "amplitudes" in node:
            value = min(value, self.nodes["sigouts/0/range"])
        elif node == "sigouts/0/on" and self._faults.active("stuck-output"):
            value = old
        # Single precision, as the rate in the original rig's saved settings suggests.
        rounded = value if node == "oscs/0/freq" else float(np.float32(value))
        self.nodes[node] = int(value) if isinstance(old, int) else rounded
        return self.nodes[node]

    @property
    def amplitude(self) -> float:
        """Peak volts at a high-impedance load: twice those shown if the load is set to 50 Ω."""
        shown = min(self._mixed(), self.nodes["sigouts/0/range"]) * self.nodes["sigouts/0/on"]
        return shown * (2 if self.nodes["sigouts/0/imp50"] else 1)

    @property
    def omega(self) -> float:
        return math.tau * self.nodes["oscs/0/freq"]

    @property
    def phasor(self) -> complex:
        """X + iY in rms volts."""
        phasor = complex(self._stages[int(self.nodes["demods/0/order"]) - 1]) * self.nodes["sigins/0/scaling"]
        return (
            phasor * 1j * self.omega / (1j * self.omega + _AC_CORNER) if self.nodes["sigins/0/ac"] else phasor
        )

    def advance(self, seconds: float) -> None:
        self.phase = (self.phase + self.omega * seconds) % math.tau

    def observe(self, volts: NDArray[np.float64]) -> None:
        """Take in the next stretch of the signal input."""
        nodes = self.nodes
        volts = volts / (2 if nodes["sigins/0/imp50"] else 1)
        volts += _INTERFERENCE if self._faults.active("overload") else 0.0
        harmonic = nodes["demods/0/harmonic"]
        phase = harmonic * self.phase + math.radians(nodes["demods/0/phaseshift"])
        smoothing = -math.expm1(-STEP / nodes["demods/0/timeconstant"])
        clipped = demodulate(
            volts, nodes["sigins/0/range"], phase, harmonic * self.omega, smoothing, self._stages
        )
        flags = (self._flags if self._latches_flags else 0) | (_INPUT_OVERFLOW if clipped else 0)
        if flags != self._flags:
            self._flags = flags
            self.flag_changes.append(flags)

    def _mixed(self) -> float:
        return sum(
            self.nodes[f"sigouts/0/amplitudes/{mixer}"] * self.nodes[f"sigouts/0/enables/{mixer}"]
            for mixer in self._mixers
        )
