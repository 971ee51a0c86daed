"""Simulated rigs with their drivers connected. The contract tests run over every entry of BENCHES."""

from contextlib import ExitStack, closing, contextmanager
from functools import partial

from ssmrig.drivers import connect
from ssmrig.simulators import SimulatedRig
from ssmrig.simulators._faults import QUIRKS


@contextmanager
def visa_bench(timeout=5.0, prepare=lambda rig: None, **simulated):
    """Yields the rig, and its drivers by role."""
    with SimulatedRig(**simulated) as rig, ExitStack() as stack:
        prepare(rig)
        yield (
            rig,
            {
                role: stack.enter_context(closing(connect(model, rig.addresses[role], timeout=timeout)))
                for role, model in rig.models.items()
            },
        )


@contextmanager
def manual_bench():
    with visa_bench() as (rig, drivers):
        drivers["vibrometer"].set_sensitivity(100)  # the hand on the panel
        yield rig, drivers | {"vibrometer": connect("manual-vibrometer")}


BENCHES = {
    "sr860": visa_bench,
    "sr830": partial(visa_bench, lockin="srs-sr830"),
    "serial": partial(visa_bench, lockin="srs-sr830", serial=("lockin", "vibrometer")),
    "every-quirk": partial(visa_bench, quirks=set(QUIRKS) - {"cr-replies"}),
    "manual": manual_bench,
}
