"""Where the tests' files are, and small ways of making more."""

from pathlib import Path

import tomli_w

ROOT = Path(__file__).parents[2]
INPUTS = ROOT / "tests" / "inputs"
SCENARIOS = ROOT / "scenarios"
VILLAGE = INPUTS / "base.inp"
TOWN = ROOT / "networks" / "hillside_town.inp"


def write_inp(folder, name="network.inp", **sections):
    """A file in L/s from sections whose lines are parted by "|"."""
    sections["options"] = "UNITS LPS|" + sections.get("options", "")
    blocks = (f"[{key.upper()}]\n" + text.replace("|", "\n") for key, text in sections.items())
    (folder / name).write_text("\n".join(blocks) + "\n[END]\n", encoding="utf-8")
    return folder / name


def village_with(folder, *replacements):
    """The base input with each old text replaced by the new one that follows it."""
    text = VILLAGE.read_text()
    for old, new in zip(replacements[::2], replacements[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    (folder / "village.inp").write_text(text, encoding="utf-8")
    return folder / "village.inp"


def write_scenario(folder, network, **tables):
    """With leakage and a 20 m limit, unless `tables` has others or None."""
    usual = {"leakage": {"n1": 1.15, "unit_loss": 5.0}, "service": {"min_pressure": 20}}
    content = {"network": str(network), **usual, **tables}
    text = tomli_w.dumps({key: value for key, value in content.items() if value is not None})
    (folder / "scenario.toml").write_text(text, encoding="utf-8")
    return folder / "scenario.toml"
