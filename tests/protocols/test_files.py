"""Rig and plan files, as people save them and as they get them wrong."""

import pytest

from ssmrig.acquisition import InputError
from ssmrig.protocols._plans.examples import example, simulated_rig_file
from ssmrig.protocols._plans.plan import Plan
from ssmrig.protocols._rig.rig_file import read_rig_file
from ssmrig.protocols._toml.table import read_table

ADDRESSES = {
    "vibrometer": "ASRL3::INSTR",
    "digitizer": "GPIB::1",
    "lockin": "GPIB::2",
    "generator": "GPIB::3",
}
MFLI_ROLES = ("digitizer", "lockin", "generator")


def rig_text(addresses=(), **models):
    return simulated_rig_file(ADDRESSES | dict(addresses), models=models)


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "rig.toml").write_text(text, encoding=encoding)
    return read_rig_file(tmp_path / "rig.toml")[0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_plan_reads_the_same_however_it_is_saved(tmp_path, encoding):
    plain, other = tmp_path / "plain.toml", tmp_path / "other.toml"
    plain.write_text(example("plan.toml"))
    typed = example("plan.toml").replace('"decay"', '"Decay"')
    if encoding.startswith("utf"):
        typed = typed.replace("hold =", "hold\xa0=")  # as pasted from a web page
    other.write_text(f"# 600 µs\n{typed}", encoding=encoding, newline="\r\n")
    assert read_table(other, Plan, "plan")[0] == read_table(plain, Plan, "plan")[0]


def test_a_value_in_a_legacy_code_page_is_not_guessed(tmp_path):
    with pytest.raises(InputError, match="save it as UTF-8"):
        read(tmp_path, f'wire_log = "Träger.log"\n{rig_text()}', "cp1252")


def test_one_instrument_in_several_roles_shares_its_options(tmp_path):
    text = rig_text(
        dict.fromkeys(MFLI_ROLES, "dev1@bench.invalid"), **dict.fromkeys(MFLI_ROLES, "Zurich-MFLI")
    )
    text = text.replace("[lockin]", '[lockin]\noptions = { wire_log = "a" }')
    assert read(tmp_path, text).options_for("generator") == {"wire_log": "a"}
    with pytest.raises(InputError, match="two values for its option wire_log"):
        read(tmp_path, text.replace("[digitizer]", '[digitizer]\noptions = { wire_log = "b" }'))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (rig_text(vibrometer="manual-vibrometer"), "takes no address"),
        (rig_text({"lockin": ""}), "needs an address"),
        (rig_text({"lockin": "GPIB::3"}), "the same address"),
        (rig_text(lockin="zurich-mfli"), "the generator too"),
    ],
    ids=range(4),
)
def test_a_rig_that_cannot_work_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
