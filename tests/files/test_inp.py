import random

import numpy as np
import pytest
import wntr

import pdd_engine as pdd
from pdd_engine.files.inp.write import inp_text
from tests.support.epanet import Epanet, head_error, stable_heads
from tests.support.files import INPUTS, VILLAGE, village_with
from tests.support.random_network import random_network


@pytest.mark.parametrize(
    ("name", "junction"),
    [("enc_gbk", "学校"), ("enc_cp1252", "Église"), ("id_quoted", "Mill Lane")],
)
def test_ids_in_any_script_survive_into_tables_and_exports(tmp_path, name, junction):
    network = pdd.load(INPUTS / f"{name}.inp")
    assert junction in pdd.simulate(network).pressure
    (tmp_path / "out.inp").write_text(inp_text(network), encoding="utf-8")
    assert junction in Epanet(tmp_path / "out.inp").node_ids()


@pytest.mark.parametrize("path", sorted(INPUTS.glob("*.inp")), ids=lambda path: path.stem)
def test_an_exported_file_gives_our_heads_in_epanet(tmp_path, path):
    network, exported = pdd.load(path), tmp_path / "out.inp"
    exported.write_text(inp_text(network), encoding="utf-8")
    assert head_error(pdd.simulate(network, duration="24 h"), stable_heads(exported)) < 0.01


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("section_unknown", r"line 55: EPANET has no section [NOTES]"),
        ("pattern_long_line", "line 40, [PATTERNS]: EPANET drops all values after the first 39"),
        ("demands_on_tank", "line 56, [DEMANDS]: there is no such junction"),
    ],
)
def test_skipped_text_is_named_by_its_line(name, warning):
    assert warning in pdd.simulate(INPUTS / f"{name}.inp").warnings[0]


def test_quality_and_energy_pass_through_to_a_file_that_wntr_reads(tmp_path):
    (tmp_path / "out.inp").write_text(inp_text(pdd.load("wntr:Net1")))
    ours, theirs = (
        wntr.network.WaterNetworkModel(name) for name in (str(tmp_path / "out.inp"), "Net1")
    )
    assert ours.options.reaction.bulk_coeff == theirs.options.reaction.bulk_coeff != 0
    assert ours.options.energy.global_efficiency == 75
    assert ours.get_node("12").initial_quality == theirs.get_node("12").initial_quality != 0


def test_a_wntr_model_with_its_changes_is_a_network(tmp_path):
    model = wntr.network.WaterNetworkModel("Net3")
    model.get_link("60").diameter *= 0.8
    model.options.time.duration = 86_400
    theirs = wntr.sim.EpanetSimulator(model).run_sim(str(tmp_path / "run")).node["head"]
    assert np.abs(pdd.simulate(model).head - theirs).max().max() < 0.01


def test_a_unicode_minus_is_a_minus(tmp_path):
    assert pdd.load(village_with(tmp_path, "J2 28", "J2 −28")).nodes.elevation[1] == pytest.approx(
        -28
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("J2 28 3", "J2 NaN 3", r"line 7, \[JUNCTIONS\]: illegal numeric value NaN"),
        ("J2 28 3", "J2 1e999 3", "illegal numeric value 1e999"),
        ("J2 400", "J2 1\u00a0400", "no thousands separator"),
        ("J4 30 3.5", "J4 30 3,5", "decimal point"),
        ("P8 J7 J8", "P8 J7 J88", r'line 31.*undefined node J88.*Did you mean "J8"'),
        ("P8 J7 J8 350 100 100 0 Open", "P8 J7", "line 31.*at least 3 items"),
        ("VALVE V1", "VALVE V9", "line 53.*undefined link"),
        ("SETTING IS 24", "SETTING IS 24\nPRIORITY", "line 54.*needs 2 words"),
        ("J2 28", "J" * 600 + " 28", "line 7.*longer than 255"),
        ("[PATTERNS]", "[PATTERN]", r"Did you mean \[PATTERNS\]"),
        ("T1 66 3", "T1 66 9", 'tank "T1" must start between'),
        ("C1 28 48", "C1 28 48\nC1 30 50", 'pump curve "C1" must fall'),
        ("J8 8 3 DAY", "J8 8 3 DAY\nJ9 1", "no link joins these junctions: J9"),
    ],
)
def test_a_faulty_line_is_refused_with_its_place(tmp_path, old, new, message):
    with pytest.raises(pdd.InputError, match=message):
        pdd.load(village_with(tmp_path, old, new))


def test_a_cut_source_line_that_crashes_epanet_is_skipped(tmp_path):
    network = pdd.load(village_with(tmp_path, "[TIMES]", "[SOURCES]\nR1 CONCEN\n[TIMES]"))
    assert "[SOURCES]" in network.warnings[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"", "empty"), (bytes(range(256)) * 9, "binary"), (b"Dear Sir\n", "not an EPANET network")],
)
def test_a_file_that_is_no_network_gets_a_message(tmp_path, content, message):
    (tmp_path / "x.inp").write_bytes(content)
    with pytest.raises(pdd.InputError, match=message):
        pdd.load(tmp_path / "x.inp")


def test_a_file_cut_before_its_units_is_refused_not_read_in_gallons(tmp_path):
    (tmp_path / "x.inp").write_text(
        VILLAGE.read_text().partition("[OPTIONS]")[0] + "[OPTIONS]\nUni"
    )
    with pytest.raises(pdd.InputError, match="cut short"):
        pdd.load(tmp_path / "x.inp")


def test_a_missing_file_or_name_suggests_the_nearest():
    with pytest.raises(pdd.InputError, match=r'Did you mean "base\.inp"'):
        pdd.load(INPUTS / "bsae.inp")
    with pytest.raises(pdd.InputError, match='Did you mean "L-TOWN"'):
        pdd.load("epyt:LTOWN")


JUNK = (
    "",
    "0",
    "-1",
    "1e30",
    "1e-30",
    "nan",
    "*",
    '"',
    "[",
    ";",
    "é",
    "1:2:3:4:5",
    "OPEN",
    "T",
    "RULE",
)


def mutated(seed):
    rng, lines = random.Random(seed), random_network(seed % 50).split("\n")
    for _ in range(rng.randint(1, 3)):
        row = rng.randrange(len(lines))
        words = lines[row].split() or [""]
        words[rng.randrange(len(words))] = rng.choice(JUNK)
        choices = [" ".join(words), " ".join(words[: len(words) // 2]), rng.choice(lines), ""]
        lines[row] = rng.choice(choices)
    text = "\n".join(lines)
    return text[: rng.randrange(len(text))] if rng.random() < 0.2 else text


def test_mutated_and_truncated_files_give_results_or_clear_errors(tmp_path):
    path, outcomes = tmp_path / "mutant.inp", []
    for seed in range(600):
        path.write_text(mutated(seed), encoding="utf-8")
        try:
            outcomes.append(np.isfinite(pdd.simulate(path, duration="6 h").head.to_numpy()).all())
        except pdd.PddError as error:
            assert "mutant" in str(error), seed
    assert all(outcomes) and 50 < len(outcomes) < 550, "both kinds of ending must be common"
