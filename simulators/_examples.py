"""The example systems of Bettini, Kaszás, Zybach, Dual and Haller, Chaos (2025)."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.integrate import solve_ivp
from scipy.optimize import root

# These solutions serve as known answers, so they are far more exact than any fit.
_TOLERANCE = 1e-10
# Settling only has to pick the branch that a stepped sweep would follow; shooting then makes it exact.
_SETTLING_TOLERANCE = 1e-5
_SETTLING_TIME_CONSTANTS = 6
# Only harmonics beyond the 62nd alias onto the first.
_SAMPLES_A_PERIOD = 64

# The chains' parameters as the paper prints them. Every mass is 1.
_C1, _C2, _CF = 0.05, 0.01, 0.01
_K1, _K2, _KF = 1.0, 3.325, 33.25
_ALPHA = 0.5


@dataclass(frozen=True, eq=False)
class ExampleSystem:
    """The system ẋ = matrix · x + cubic · x₁³ + forcing · F cos(Ωt).

    Attributes
    ----------
    start
        The state from which a decay starts by default. It lies off the slow manifold.
    """

    matrix: NDArray[np.float64]
    cubic: NDArray[np.float64]
    forcing: NDArray[np.float64]
    start: NDArray[np.float64]

    def __post_init__(self) -> None:
        for field in fields(self):
            values = np.array(getattr(self, field.name), dtype=np.float64)
            values.flags.writeable = False
            object.__setattr__(self, field.name, values)

    @property
    def eigenvalues(self) -> NDArray[np.complex128]:
        """Eigenvalues of the linear part in 1/s: the slow pair first, positive frequency first in a pair."""
        return self._modes()[0]

    def decay(
        self, time: ArrayLike, start: ArrayLike | None = None, *, fast: float = 1.0
    ) -> NDArray[np.float64]:
        """The free trajectory at the given times, as samples by states.

        `fast` multiplies the part of the start that lies in the fast modes.
        """
        vectors = self._modes()[1]
        modal = np.linalg.solve(vectors, self.start if start is None else np.asarray(start, np.float64))
        modal[2:] *= fast
        return self._integrate(np.asarray(time, np.float64), (vectors @ modal).real)

    def forced_response(self, freq: ArrayLike, force: float) -> NDArray[np.complex128]:
        """The phasor of x₁'s first harmonic in the steady state at each frequency in Hz.

        The frequencies are stepped through in order, so a sweep up and a sweep down can differ.
        """
        state = np.zeros_like(self.start)
        turn = np.exp(-2j * np.pi * np.arange(_SAMPLES_A_PERIOD) / _SAMPLES_A_PERIOD)
        phasors = []
        for hertz in np.atleast_1d(np.asarray(freq, np.float64)):
            orbit = self._periodic_orbit(state, force, hertz)
            state = orbit[0]
            phasors.append(2 * np.mean(orbit[:, 0] * turn))
        return np.array(phasors, np.complex128)

    def _periodic_orbit(self, state: NDArray[np.float64], force: float, freq: float) -> NDArray[np.float64]:
        """One period of the steady state that `state` settles on."""
        cycles = np.ceil(_SETTLING_TIME_CONSTANTS * freq / -self.eigenvalues[0].real)
        state = self._integrate(np.array([0, cycles / freq]), state, force, freq, _SETTLING_TOLERANCE)[-1]
        period = np.linspace(0, 1 / freq, _SAMPLES_A_PERIOD + 1)

        def miss(start: NDArray[np.float64]) -> NDArray[np.float64]:
            return np.asarray(self._integrate(period[[0, -1]], start, force, freq)[-1] - start)

        shot = root(miss, state)
        if not shot.success:
            raise ValueError(f"no periodic response at {freq:g} Hz; lower the force or avoid the jump")
        return self._integrate(period, shot.x, force, freq)[:-1]

    def _modes(self) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
        values, vectors = np.linalg.eig(self.matrix)
        order = np.lexsort((-values.imag, -values.real))
        return values[order].astype(np.complex128), vectors[:, order].astype(np.complex128)

    def _integrate(
        self,
        time: NDArray[np.float64],
        start: NDArray[np.float64],
        force: float = 0.0,
        freq: float = 0.0,
        tolerance: float = _TOLERANCE,
    ) -> NDArray[np.float64]:
        def slope(t: float, x: NDArray[np.float64]) -> NDArray[np.float64]:
            drive = force * np.cos(2 * np.pi * freq * t)
            return np.asarray(self.matrix @ x + self.cubic * x[0] ** 3 + self.forcing * drive)

        span = time[0], time[-1]
        solution = solve_ivp(slope, span, start, "DOP853", t_eval=time, rtol=tolerance, atol=tolerance / 1e3)
        return np.array(solution.y.T, np.float64, order="C")


def linear_example() -> ExampleSystem:
    """Two linear modes whose subspaces are not normal to each other. The force acts on x₂."""
    alpha, omega, beta, nu = 0.3, 3.0, 0.63, 8.0
    matrix = [[-alpha, -omega, 1, 1], [omega, -alpha, 1, 1], [0, 0, -beta, -nu], [0, 0, nu, -beta]]
    return ExampleSystem(np.array(matrix), np.zeros(4), np.eye(4)[1], np.array([1, 1, 0.8, 0.8]))


def shaw_pierre() -> ExampleSystem:
    """Two masses with a hardening spring, in y₁ = q₁ and y₂ = q₂ − q₁. The force acts on both masses."""
    return _chain(
        mass=[[1, 0], [1, 1]],
        damping=[[_C1, -_C2], [_C1, _C1 + _C2]],
        stiffness=[[_K1, -_K2], [_K1, _K1 + _K2]],
        cubic=[_ALPHA, 0],
        load=[1, 1],
        start=[-0.5, -0.07, 0.85, 0],
    )


def cart() -> ExampleSystem:
    """The Shaw-Pierre chain on a sprung cart, in y₁, y₂ and the cart's position. The cart is not forced."""
    return _chain(
        mass=[[1, 0, 1], [1, 1, 1], [0, 0, 1]],
        damping=[[_C1, -_C2, 0], [_C1, _C1 + _C2, 0], [-2 * _C1, -_C1, _CF]],
        stiffness=[[_K1, -_K2, 0], [_K1, _K1 + _K2, 0], [-2 * _K1, -_K1, _KF]],
        cubic=[_ALPHA, 0, -_ALPHA],
        load=[1, 1, 0],
        start=[0.65, 0.07, 0.05, 0.75, -0.08, 0.06],
    )


def _chain(
    mass: ArrayLike,
    damping: ArrayLike,
    stiffness: ArrayLike,
    cubic: ArrayLike,
    load: ArrayLike,
    start: ArrayLike,
) -> ExampleSystem:
    """M ÿ + C ẏ + K y + cubic · y₁³ = load · F cos(Ωt), in the state (y, ẏ)."""
    inverse = np.linalg.inv(np.asarray(mass, np.float64))
    size = len(inverse)
    velocities = np.eye(size, 2 * size, size)
    accelerations = -inverse @ np.hstack([stiffness, damping])
    return ExampleSystem(
        np.vstack([velocities, accelerations]),
        np.pad(-inverse @ np.asarray(cubic), (size, 0)),
        np.pad(inverse @ np.asarray(load), (size, 0)),
        np.asarray(start),
    )
