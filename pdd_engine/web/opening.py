"""Starting work from files: those that the command names, an example's, or dropped ones."""

import copy
import hashlib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from pdd_engine.files.inp.load import is_shipped
from pdd_engine.files.tables import TableFormat
from pdd_engine.files.text import read_bytes
from pdd_engine.files.toml import beside, read_toml, validate
from pdd_engine.jobs.run.assumptions import Asked, assume
from pdd_engine.jobs.start.template import examples_folder
from pdd_engine.jobs.trial.alternative import Keys
from pdd_engine.jobs.trial.from_scenario import alternatives_of
from pdd_engine.model.errors import InputError, listing
from pdd_engine.model.limits import LARGEST_INP_MB
from pdd_engine.scenario.keys.calibrate import LOGGED
from pdd_engine.scenario.keys.scenario import Scenario
from pdd_engine.scenario.setup import Source, check_has_junctions
from pdd_engine.web import loggers
from pdd_engine.web.benches import bench_of, network_of, source_of
from pdd_engine.web.document import Document, file_keys
from pdd_engine.web.store import NotANameError, Store, Work, plain_name


class Example(NamedTuple):
    title: str
    about: str
    source: str


EXAMPLES = {
    "hillside": Example(
        "Hillside town",
        "A synthetic town with prices, and no scheme yet.",
        "hillside_placement.toml",
    ),
    "l-town": Example("L-Town", "The BattLeDIM benchmark, with its three PRVs.", "l_town.toml"),
    "loggers": Example(
        "Hillside town with loggers",
        "A synthetic week of readings to calibrate on.",
        "hillside_calibration.toml",
    ),
    "net3": Example("Net3", "EPANET's own example, with pumps and tanks.", "wntr:Net3"),
}


def open_example(store: Store, name: str) -> Work:
    if name not in EXAMPLES:
        raise NotANameError(f'There is no example "{name}".')
    source = EXAMPLES[name].source
    path = source if is_shipped(source) else str(examples_folder() / "scenarios" / source)
    return open_named(store, path, resume=False)


def open_named(store: Store, source: str, resume: bool = True) -> Work:
    """What the user typed, so its paths are followed. The same files lead to the same work."""
    path, files = Path(source), dict[str, bytes]()
    is_scenario = path.suffix.lower() == ".toml"
    content = _checked(read_toml(path), path) if is_scenario else {"network": source}
    for table, key in file_keys(content):
        if not is_shipped(name := table[key]):
            files[name] = read_bytes(beside(path, name) if is_scenario else path, LARGEST_INP_MB)
    where = source if is_shipped(source) else path.resolve()
    digest = hashlib.sha256(repr((where, content if is_scenario else None)).encode())
    for data in files.values():
        digest.update(data)
    work = store.new(digest.hexdigest()[:16] if resume else None)
    if work.is_open:
        return work
    try:
        kept = {name: work.keep_bytes(data, _last_part(name)) for name, data in files.items()}
        _begin(work, with_files(content, kept.__getitem__))
    except BaseException:
        work.discard()
        raise
    return work


def open_dropped(work: Work, names: Sequence[str]) -> None:
    """A scenario's files are looked for by their names among these, and nowhere else."""
    paths = [work.file(name) for name in names]
    scenarios = [path for path in paths if path.suffix.lower() == ".toml"]
    networks = [path for path in paths if path.suffix.lower() == ".inp"]
    if len(scenarios) > 1:  # the others are audits
        scenarios = [path for path in scenarios if "network" in read_toml(path)] or scenarios
    if len(main := scenarios or networks) > 1:
        raise InputError(f"Open one at a time: {listing(path.name for path in main)}.")
    if not main:
        raise InputError(
            f"{listing(names)}: this is neither an EPANET network (.inp) nor a scenario (.toml). "
            "EPANET writes one under File, Export, Network."
        )
    if not scenarios:
        _begin(work, {"network": main[0].name}, [each for each in names if each != main[0].name])
        return
    content = _checked(read_toml(main[0]), main[0])
    _begin(work, among(content, {name: name for name in names}, main[0].name))


def among(content: Keys, files: Mapping[str, str], scenario: str) -> Keys:
    """With each file that it names replaced by the one that `files` has for its last part."""
    known = {name.casefold(): kept for name, kept in files.items()} | dict(files)

    def find(named: str) -> str | None:
        return known.get(name := plain_name(_last_part(named))) or known.get(name.casefold())

    named = [table[key] for table, key in file_keys(content) if not is_shipped(table[key])]
    if missing := dict.fromkeys(_last_part(each) for each in named if not find(each)):
        raise InputError(
            f"{scenario} needs {listing(missing)}. The page reads only what it is given, so drop "
            "the scenario and its files together."
        )
    return with_files(content, lambda each: find(each) or "")


def with_files(content: Keys, rename: Callable[[str], str]) -> Keys:
    content = copy.deepcopy(content)
    for table, key in file_keys(content):
        if not (key == "network" and is_shipped(table[key])):
            table[key] = rename(table[key])
    return content


def _last_part(path: str) -> str:
    return PureWindowsPath(path).name or "file"  # which knows both kinds of slash


def _checked(content: Keys, path: Path) -> Keys:
    validate(content, Scenario, path)
    for table, key in file_keys(content):
        if key != "network" and is_shipped(table[key]):
            raise InputError(f'{path}, {key}: "{table[key]}" is a network.')
    return content


def _begin(work: Work, content: Keys, logger_files: Sequence[str] = ()) -> None:
    check_has_junctions(network_of(work, content["network"]))
    source = source_of(work, content)
    document = _document(work, source)
    for name in logger_files:
        document = loggers.with_file(work, document, name)
    work.begin(source.title, document)


def _document(work: Work, source: Source) -> Document:
    scenario, notes = dict(source.content), []
    if set(scenario) == {"network"}:
        return Document(scenario=scenario | _usual_duration(source))
    if scenario.pop("sweep", None):  # its values may be paths
        notes.append("The scenario's sweeps were left out. `pdd run` makes them.")
    if any(scheme.reliability for scheme in source.scenario.scheme):
        notes.append("The page optimises for the model as it is, and not for a reliability.")
    schemes, measurements = scenario.pop("scheme", None), scenario.pop("measurement", ())
    formats: dict[str, Keys] = {}
    for each in (each for each in measurements if each["quantity"] in LOGGED):
        form = {key: each[key] for key in TableFormat.model_fields if key in each}
        formats.setdefault(each["file"], form)
    document = Document(scenario=scenario, measurements=measurements, loggers=formats)
    if schemes or (source.scenario.regulators and document.is_ready):
        alternatives, told = alternatives_of(bench_of(work, scenario), source)
        document = document.changed(alternatives=tuple(alternatives) or document.alternatives)
        notes += map(str, told)
    return document.changed(notes=tuple(notes))


def _usual_duration(source: Source) -> Keys:
    """That to which `pdd run` cuts a long model."""
    keys = assume(source, Asked(None, True, None, 0, {"leakage": {}})).keys
    return {"duration": keys["duration"]} if "duration" in keys else {}
