"""The example rig and plan files."""

from __future__ import annotations

import re
from collections.abc import Mapping
from importlib.resources import files

SIMULATED_HEADER = "# A simulated rig. These addresses last only while it is served."


def example(name: str) -> str:
    """The text of `rig.toml` or `plan.toml`."""
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def simulated_rig_file(addresses: Mapping[str, str], speed: float = 1.0) -> str:
    """The example rig file with these addresses, by role."""
    text = example("rig.toml")
    for role, address in addresses.items():
        text = re.sub(rf"(?ms)(^\[{role}\].*?^address = )[^\n]*", rf'\1"{address}"', text, count=1)
    return f"{SIMULATED_HEADER}\nspeed = {speed!r}  # rig seconds for each real second\n\n{text}"
