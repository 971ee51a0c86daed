"""Simulated rigs with their drivers connected. The contract tests run over every entry of BENCHES."""

from contextlib import ExitStack, closing, contextmanager
from functools import partial
from unittest.mock import patch

import pytest

from ssmrig.drivers import connect
from ssmrig.drivers._port import Port
from ssmrig.simulators import SimulatedRig
from ssmrig.simulators._faults import QUIRKS
from ssmrig.simulators._mfli_rig import SimulatedMFLIRig

# A time-out passes in real time, even on a virtual clock. `answering_at_once` lets it be this short.
TIMEOUT = 0.03
SERIAL_TIMEOUT = 0.5  # the system passes a pseudo-terminal's bytes on in its own time


@contextmanager
def answering_at_once(server):
    """Each reply is sent before its query's write returns, so that a busy machine causes no time-out."""
    write = Port.write

    def write_and_serve(port, messages):
        write(port, messages)
        for _ in range(2):  # the first may only accept a new connection
            server.serve_pending()

    with patch.object(Port, "write", write_and_serve):
        yield


@contextmanager
def simulated_rig(**options):
    with SimulatedRig(**options) as rig, answering_at_once(rig._server):
        yield rig


@contextmanager
def visa_bench(timeout=5.0, prepare=lambda rig: None, **simulated):
    """Yields the rig, and its drivers by role."""
    with simulated_rig(**simulated) as rig, ExitStack() as stack:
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


@contextmanager
def mfli_bench():
    core = pytest.importorskip("zhinst.core")
    with SimulatedMFLIRig() as rig, patch.object(core, "ziDAQServer", rig.client), ExitStack() as stack:
        mfli, vibrometer = (
            stack.enter_context(closing(connect(rig.models[role], rig.addresses[role])))
            for role in ("generator", "vibrometer")
        )
        yield rig, dict.fromkeys(rig.models, mfli) | {"vibrometer": vibrometer}


BENCHES = {
    "sr860": visa_bench,
    "sr830": partial(visa_bench, lockin="srs-sr830"),
    "serial": partial(visa_bench, lockin="srs-sr830", serial=("lockin", "vibrometer")),
    "every-quirk": partial(visa_bench, quirks=set(QUIRKS) - {"cr-replies"}),
    "manual": manual_bench,
    "mfli": mfli_bench,
}
