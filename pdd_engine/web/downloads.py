"""What can be taken away: the scenario, and what `pdd run` makes of it."""

import io
import re
import tempfile
import zipfile
from pathlib import Path
from typing import Literal

from pdd_engine.files.inp.load import is_shipped
from pdd_engine.files.toml import toml_text
from pdd_engine.jobs.run.api import VIEW
from pdd_engine.jobs.run.summary import RunOutcome
from pdd_engine.jobs.trial.alternative import Alternative, Keys, compatible, scenario_tables
from pdd_engine.model.errors import InputError, listing
from pdd_engine.report.display import Display
from pdd_engine.report.page.render import page_html
from pdd_engine.report.study import Study
from pdd_engine.web.document import Document, file_keys
from pdd_engine.web.opening import with_files
from pdd_engine.web.store import Work

Product = Literal["report", "sheet", "model", "results"]
# How each file's name ends.
ENDINGS = {
    "scenario": ".toml",
    "bundle": "-scenario.zip",
    "report": "-report.html",
    "sheet": "-commissioning.html",
    "model": "-model.inp",
    "results": "-results.zip",
}


def file_name(work: Work, kind: str) -> str:
    return (re.sub(r"[^\w-]+", "_", work.title).strip("_")[:60] or "pdd") + ENDINGS[kind]


def together(document: Document) -> list[Alternative]:
    """The current alternative, and all that can share a scenario with it, in their order."""
    kept = {each.name for each in compatible([document.alternative, *document.alternatives])}
    return [each for each in document.alternatives if each.name in kept]


def left_out(document: Document) -> list[str]:
    """A sentence on those that cannot, if there are any."""
    kept = together(document)
    names = [
        f'"{each.name}"' for each in document.alternatives if not each.is_empty and each not in kept
    ]
    return [f"Left out, since a valve faces another way there: {listing(names)}."] if names else []


def scenario_text(work: Work, document: Document, is_bundled: bool = False) -> str:
    content = _content(document)
    comment = ["Written by `pdd serve`. Remove a scheme's settings to have them optimised."]
    if not is_bundled:
        content = with_files(content, lambda name: work.file(name).as_posix())
        if any(not is_shipped(table[key]) for table, key in file_keys(content)):
            comment.append("It names the page's copies of your files, which last as the work does.")
    return toml_text(content, "\n".join(comment + left_out(document)))


def bundle(work: Work, document: Document) -> bytes:
    """The scenario beside its files, for another computer."""
    packed, names = io.BytesIO(), {table[key] for table, key in file_keys(_content(document))}
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        own = file_name(work, "scenario")
        own = f"scenario-{own}" if own in names else own
        archive.writestr(own, scenario_text(work, document, is_bundled=True))
        for name in sorted(name for name in names if not is_shipped(name)):
            archive.write(work.file(name), name)
    return packed.getvalue()


def _content(document: Document) -> Keys:
    tables = scenario_tables(together(document)) | {"measurement": document.measurement_tables()}
    return {key: value for key, value in (document.scenario | tables).items() if value != []}


def product(outcome: RunOutcome, kind: Product, display: Display) -> bytes:
    """The sheet and the model are those of the outcome's first scheme."""
    if kind == "report":
        wording, content = VIEW.wording(outcome, display), VIEW.content(outcome, display)
        return page_html(outcome, wording, content, display).encode()
    if kind == "results":
        with tempfile.TemporaryDirectory() as scratch:
            Study(outcome, VIEW).write(Path(scratch, "results"), display.system)
            return _zipped(Path(scratch))
    if kind == "model":
        case = next(iter(outcome.summary.schemes.values()), outcome.summary.baseline)
        return outcome.files[f"{case.folder}/model.inp"].encode()
    if not (pages := VIEW.pages(outcome, display)):
        broken = [check.rule for check in outcome.summary.checklist if check.state == "broken"]
        why = f"See the checklist: {listing(broken)}." if broken else "This one saves nothing."
        raise InputError(f"Only a scheme that is fit to build gets a commissioning sheet. {why}")
    return pages["commissioning.html"].encode()


def _zipped(folder: Path) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for path in sorted(folder.rglob("*")):
            if path.is_file():
                archive.write(path, path.relative_to(folder))
    return packed.getvalue()
