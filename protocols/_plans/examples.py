"""The example rig and plan files."""

from __future__ import annotations

import re
from collections.abc import Mapping
from importlib.resources import files

SIMULATED_HEADER = "# A simulated rig. These addresses last only while it is served."


def example(name: str) -> str:
    """The text of `rig.toml`, `plan.toml` or `quick.toml`."""
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def example_plan(quick: bool) -> str:
    return example("quick.toml" if quick else "plan.toml")


def simulated_rig_file(
    addresses: Mapping[str, str], speed: float = 1.0, models: Mapping[str, str] | None = None
) -> str:
    """The example rig file with these addresses and models, by role."""
    text = example("rig.toml")
    for key, values in {"address": addresses, "model": models or {}}.items():
        for role, value in values.items():
            text = re.sub(rf"(?ms)(^\[{role}\].*?^{key} = )[^\n]*", rf'\1"{value}"', text, count=1)
    return f"{SIMULATED_HEADER}\nspeed = {speed!r}  # rig seconds for each real second\n\n{text}"
