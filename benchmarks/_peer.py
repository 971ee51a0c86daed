"""The same jobs through SSMLearnPy's interface. ssmrig does not install or need it."""

from importlib import import_module
from typing import Any

import numpy as np

from ._beam import AMPLITUDES, FS, Reals

# Five delays that span half a cycle.
_LAG = 5
_NORMAL_FORM = {
    "do_scaling": False, "tolerance": None, "ic_style": "zero", "method": "lm", "jac": "2-point",
    "max_iter": 1000, "use_center_manifold_style": True,
}  # fmt: skip


class PeerModel:
    def __init__(self, signal: Reals, order: int) -> None:
        self._scale = float(np.abs(signal).max())
        self._ssm = import_module("ssmlearnpy").SSMLearn(
            t=[np.arange(len(signal)) / FS],
            x=[(signal[None] - signal.mean()) / self._scale],
            ssm_dim=2,
            coordinates_embeddings_args={"shift_steps": _LAG},
            dynamics_structure="normalform",
        )
        self._ssm.get_reduced_coordinates("linearchart")
        self._ssm.get_parametrization(poly_degree=1)
        self._ssm.get_reduced_dynamics(poly_degree=order, normalform_args=_NORMAL_FORM | {"degree": order})

    def backbone(self) -> tuple[Reals, Reals]:
        """Frequency and decay rate at `AMPLITUDES`."""
        (omega, _), (decay_rate, _) = self.polar_form()
        radius = AMPLITUDES / self._gain()
        return omega(radius) / (2 * np.pi), decay_rate(radius)

    def polar_form(self) -> Any:
        tools, info = import_module("ssmlearnpy.utils.postprocessing"), self._ssm.reduced_dynamics.map_info
        z, conjugate, equations = tools.display_equation(
            info["coefficients"], info["exponents"], complex=True
        )
        radius, _, growth, turning = tools.convert_to_polar([z[0], conjugate[0]], equations)
        return tools.backbone_curve_and_damping_curve(radius, turning, growth)

    def peak(self, polar_form: Any, force: float) -> float:
        """The top of one forced response curve. Rounding can make its very last point NaN."""
        curve = import_module("ssmlearnpy.utils.postprocessing").extract_FRC(
            *polar_form, force / (2 * self._gain()), self._ssm.normalform_transformation,
            lambda reduced: self._ssm.decoder.predict(np.nan_to_num(reduced.real)), 0,
        )  # fmt: skip
        return float(np.max(curve[4])) * self._scale

    def _gain(self) -> float:
        """The signal's amplitude for each unit of the normal form's radius."""
        radius = 0.1
        turn = np.exp(2j * np.pi * np.arange(64) / 64)
        reduced = self._ssm.normalform_transformation.transform(radius * np.array([turn, turn.conj()]))
        signal = self._ssm.decoder.predict(reduced.real.T)[:, 0]
        return float(2 * abs(np.mean(signal / turn))) * self._scale / radius
