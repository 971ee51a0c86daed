"""Units in the spellings that files have."""

import numpy as np
import pytest

from ssmrig.acquisition import Decay, InputError, Sweep


@pytest.mark.parametrize(
    ("source", "target", "factor"),
    [
        ("m/s", "mm/s", 1000),
        ("MM/S", "µm/s", 1000),
        ("in/sec", "millimetres/second", 25.4),
        ("g", "m/s²", 9.80665),
        ("m s^-2", "mm/s/s", 1000),
        ("Volts", "mV", 1000),
        ("0.5 mm", "um", 500),
        ("counts", "Counts", 1),
        ("", "mm", 1),
    ],
)
def test_conversion(source: str, target: str, factor: float) -> None:
    converted = Decay(np.ones(2), 1, units=(source,)).to_units(target)
    assert converted.signal[0, 0] == pytest.approx(factor, rel=1e-12)


@pytest.mark.parametrize(("source", "target"), [("V", "mm/s"), ("mm", "mm/s"), ("Nm", "nm"), ("counts", "m")])
def test_a_mismatch_of_kind_is_refused(source: str, target: str) -> None:
    with pytest.raises(InputError, match=f"in {source}, which does not convert to {target}"):
        Decay(np.ones(2), 1, units=(source,)).to_units(target)


@pytest.mark.parametrize(
    ("unit", "quantity"),
    [("µm", "displacement"), ("MM/S", "velocity"), ("G", "acceleration"), ("V", None), ("ms", None)],
)
def test_the_unit_tells_the_quantity(unit: str, quantity: str | None) -> None:
    assert Sweep(np.ones(1), np.ones(1), unit=unit).quantity == quantity
