"""The manual is followed as a reader would follow it, and must show what then happens."""

import ast
import json
import re
import tomllib
from pathlib import Path

import pytest
import typer

import pdd_engine as pdd
from docs import make_key_reference
from docs.follow import BLOCK, FILE_LINE, follow
from pdd_engine.cli.main import COMMANDS, app
from pdd_engine.files.toml import validate
from pdd_engine.scenario.keys.scenario import Scenario
from tests.support.files import ROOT

README, DOCS = ROOT / "README.md", ROOT / "docs"
TUTORIAL = DOCS / "tutorial.md"
MANUAL = sorted(DOCS.rglob("*.md"))
PAGES = [README, ROOT / "networks" / "README.md", *MANUAL]
NUMBER = re.compile(r"(?<![\w-])-?\d+(?:,\d{3})*(?:\.\d+)?")
# A figure in the manual is an illustration: it may drift this far before it must be renewed.
DRIFT = 0.02


def text_of(page):
    return page.read_text(encoding="utf-8")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page, *languages):
    return [block for language, block in BLOCK.findall(text_of(page)) if language in languages]


def prose(page):
    return BLOCK.sub("", text_of(page))


def summary_in(folder):
    return json.loads(text_of(Path(folder, "summary.json")))


def reads_the_same(shown, printed):
    """The same words, and figures that differ by no more than the drift or their last digit."""
    if NUMBER.sub("#", shown).split() != NUMBER.sub("#", printed).split():
        return False
    for ours, theirs in zip(NUMBER.findall(shown), NUMBER.findall(printed), strict=True):
        decimals = len(ours.partition(".")[2])
        last_digit = 1.5 * 10**-decimals if decimals else 0
        expected = pytest.approx(float(theirs.replace(",", "")), rel=DRIFT, abs=last_digit)
        if float(ours.replace(",", "")) != expected:
            return False
    return True


def lines_not_printed(shown, printed):
    """Lines may be left out, but not moved. Rules and "…" are not compared."""
    missing, rest = [], printed.splitlines()
    for line in shown.splitlines():
        if line.strip("─… "):
            found = next((k for k, real in enumerate(rest) if reads_the_same(line, real)), None)
            if found is None:
                missing.append(line)
            else:
                rest = rest[found + 1 :]
    return missing


@pytest.fixture
def follow_page(pdd_command):
    def output_of(arguments):
        finished = pdd_command(*arguments)
        assert finished.code == 0, f"pdd {' '.join(arguments)}\n{finished.err}"
        return finished.out

    def run(page):
        for shown, printed in follow(page, output_of):
            assert lines_not_printed(shown, printed) == [], f"It now prints:\n{printed}"

    return run


@pytest.mark.parametrize(
    ("shown", "is_true"),
    [
        ("fixed 1,200.0   0.1\n…\nN1 is 1.15.", True),
        ("fixed 1,300.0 0.0", False),
        ("fixed 1,204.5 0.3", False),
        ("flow 1,204.5 0.0", False),
        ("N1 is 1.15.\nfixed 1,204.5 0.0", False),
    ],
)
def test_shown_output_may_be_shortened_but_not_wrong(shown, is_true):
    printed = "fixed  1,204.5  0.0\ntime  1,100.0  0.0\nN1 is 1.14."
    assert (lines_not_printed(shown, printed) == []) == is_true


def test_there_is_something_to_check():
    assert {page.parent.name for page in MANUAL} == {
        "docs",
        "guides",
        "reference",
        "theory",
        "evidence",
    }
    languages = {language for page in PAGES for language, _ in BLOCK.findall(text_of(page))}
    assert languages >= {"sh", "python", "toml", "text", "console"}
    assert languages <= {"sh", "python", "toml", "text", "console", "csv", "tree"}
    assert blocks(TUTORIAL, "text") and blocks(README, "text")


def test_the_readme_runs(follow_page):
    pdd.examples(".")  # the checkout's scenarios/ and networks/
    follow_page(README)
    assert Path("results/l_town/report.html").is_file()
    for folder in ("results/l_town", "results/gomes_case_1"):
        schemes = summary_in(folder)["schemes"]
        assert set(schemes) >= {"fixed", "time", "flow", "pressure"}
        assert all(case["feasible"] and case["saving_m3_day"] > 0 for case in schemes.values())


def test_the_tutorial_runs_and_shows_what_it_says(follow_page):
    follow_page(TUTORIAL)
    assert summary_in("results/hillside_town-check")["findings"] == []
    bare, guessed = (
        summary_in(f"results/{name}")["schemes"]["fixed"] for name in ("hillside_town", "town")
    )
    assert guessed["saving_m3_day"] < bare["saving_m3_day"]
    fitted = summary_in("fitted")["calibration"]
    for key, truth in (("n1", 1.15), ("unit_loss", 3.3)):  # from make_hillside_loggers.py
        assert fitted[key]["identified"] and fitted[key]["low"] < truth < fitted[key]["high"]
    tight, safe = summary_in("valued")["schemes"].values()
    assert safe["uncertainty"]["chance_of_breach"] <= 0.05
    assert tight["uncertainty"]["chance_of_breach"] > 0.3
    assert 0 < safe["saving_m3_day"] < tight["saving_m3_day"]
    named = re.findall(r"`((?:results|fitted|placed|valued)/\S+)`", text_of(TUTORIAL))
    assert named and [name for name in named if not Path(name).is_file()] == []


@pytest.mark.parametrize(
    "page",
    [page for page in MANUAL if page != TUTORIAL and blocks(page, "sh", "python", "text")],
    ids=name_of,
)
def test_a_pages_examples_run_and_print_what_it_shows(follow_page, page):
    pdd.examples(".")
    follow_page(page)


@pytest.mark.parametrize("name", sorted(set(COMMANDS) - {"init", "examples", "serve"}))
def test_a_job_has_a_guide_with_an_example_and_its_output(name):
    guide = DOCS / "guides" / f"{name}.md"
    assert any(block.startswith(f"pdd {name} ") for block in blocks(guide, "sh"))
    assert blocks(guide, "text")


def test_parts_of_scenarios_are_valid():
    """Whole files are run by their pages. A part is tried in a scenario that has all it needs."""
    around = {"network": "town.inp", "valve": [{"id": "PRV"}], "uncertainty": {"n1": [0.9, 1.4]}}
    parts = [(page, block) for page in PAGES for block in blocks(page, "toml")]
    parts = [(page, block) for page, block in parts if not FILE_LINE.match(block)]
    assert parts
    for page, block in parts:
        validate(around | tomllib.loads(block), Scenario, name_of(page))


def anchors(page):
    """As GitHub makes them from headings."""
    headings = re.findall(r"(?m)^#+ (.+)$", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """Each relative link's file, and its anchor if it has one."""
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
        name, _, anchor = link.partition("#")
        yield (page.parent / name).resolve() if name else page, anchor


def test_relative_links_resolve():
    found = [(page, target, anchor) for page in PAGES for target, anchor in links(page)]
    assert any(anchor for _, _, anchor in found)
    broken = [
        f"{name_of(page)}: {target.name}#{anchor}"
        for page, target, anchor in found
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


def test_the_readme_lists_every_page():
    listed = {target for target, _ in links(README)}
    assert [name_of(page) for page in MANUAL if page not in listed] == []


def test_the_key_reference_is_current():
    page = make_key_reference.page()
    assert text_of(make_key_reference.PAGE) == page, "Run python docs/make_key_reference.py"
    assert not re.search(r"(?m)^\| `[^`]+` \|  \|", page), "A key has no docstring"


def flags_of(name):
    options = typer.main.get_command(app).commands[name].params
    spellings = [flag for option in options for flag in (*option.opts, *option.secondary_opts)]
    return {flag for flag in spellings if flag.startswith("--")}


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_has_an_example_and_its_flags_are_in_the_manual(pdd_command, name):
    shown, manual = pdd_command(name, "--help").out, text_of(DOCS / "reference" / "commands.md")
    assert re.search(rf"Examples?:\n +pdd {name} ", shown)
    assert all((ROOT / path).is_file() for path in re.findall(r"scenarios/\S+", shown))
    assert [word for word in (f"pdd {name}", *flags_of(name)) if f"`{word}" not in manual] == []


def test_the_commands_and_flags_that_the_manual_names_exist():
    manual = "\n".join(map(text_of, PAGES))
    commands = re.findall(r"(?m)(?:^|`)pdd ([a-z]+)([^`\n]*)", manual)
    assert commands and {name for name, _ in commands} <= set(COMMANDS)
    for name, arguments in commands:
        assert set(re.findall(r"--[a-z-]+", arguments)) <= flags_of(name), f"pdd {name}{arguments}"
    flags = set(re.findall(r"`(--[a-z-]+)", manual))
    assert flags and flags <= set().union(*map(flags_of, COMMANDS))


def test_every_public_name_is_in_the_manual():
    manual = text_of(DOCS / "reference" / "python.md")
    assert [name for name in pdd.__all__ if not re.search(rf"`{name}[`(]", manual)] == []


def test_troubleshooting_quotes_real_messages():
    texts = [
        node.value
        for module in (ROOT / "pdd_engine").rglob("*.py")
        for node in ast.walk(ast.parse(text_of(module)))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    ]
    quotes = re.findall(r"(?m)^\| `([^`]+)` \|", text_of(DOCS / "guides" / "troubleshooting.md"))
    pieces = [piece.strip() for quote in quotes for piece in quote.split("…")]
    assert pieces
    assert [piece for piece in pieces if not any(piece in text for text in texts)] == []


def test_the_architecture_shows_the_tree_as_it_is():
    page, package = DOCS / "architecture.md", ROOT / "pdd_engine"
    shown, path = set(), []
    for indent, name in re.findall(r"(?m)^( +)(\w+)/", blocks(page, "tree")[0]):
        path[len(indent) // 2 - 1 :] = [name]
        shown.add(package.joinpath(*path))
    folders = [*package.glob("*/__init__.py"), *package.glob("*/*/__init__.py")]
    assert shown == {init.parent for init in folders}
    named = re.findall(r"`(\w+/[\w/.]*)`", prose(page))
    assert named
    assert [n for n in named if not (package / n).exists() and not (ROOT / n).exists()] == []
