"""The page's routes. They are internal, and change with it.

What the user can mend, as a faulty file, is an answer like any other: `{"error": TEXT}`. A request
that the page would never make is refused with a status of 400 or more.
"""

import os
import traceback
from collections.abc import Callable
from functools import cache
from pathlib import Path
from urllib.parse import quote

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from pydantic import Field, ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, HTMLResponse, JSONResponse, Response
from starlette.routing import Mount, Route

from pdd_engine.jobs.trial.alternative import Record
from pdd_engine.model.errors import PddError
from pdd_engine.model.progress import listening
from pdd_engine.report.display import Display
from pdd_engine.report.page import render
from pdd_engine.web import downloads, opening, uploads, views
from pdd_engine.web.background import Background
from pdd_engine.web.benches import worded
from pdd_engine.web.desk import Desk, Order
from pdd_engine.web.edits import Edit, ValveEdit
from pdd_engine.web.store import NotANameError, Store
from pdd_engine.web.views import Json, Looking, Picked
from pdd_engine.web.worker import fault_of

STATIC = Path(__file__).parent / "static"
LARGEST_REQUEST_MB = 1
MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css"}  # Windows' registry may have others


class Asking(Record):
    """The body of any request. Each route reads the parts that it needs."""

    looking: Looking = Looking()
    edit: Edit | None = Field(default=None, discriminator="kind")
    order: Order | None = None
    picked: Picked = Picked()
    names: tuple[str, ...] = ()
    is_idle: bool = False


class Routes:
    def __init__(self, store: Store, background: Background) -> None:
        self._store, self._background = store, background
        self._desks: dict[str, Desk] = {}

    def app(self, token: str) -> Starlette:
        routes = [
            Route("/", self._page),
            Route("/static/{name}", self._static),
            Route("/start/{action}", self._at_start, methods=["POST"]),
            Route("/works/{id}/files", self._upload, methods=["PUT"]),
            Route("/works/{id}/downloads/{kind}", self._download),
            Route("/works/{id}/{action}", self._at_desk, methods=["POST"]),
        ]
        handlers = {NotANameError: _refused, ValidationError: _refused, ClientDisconnect: _refused}
        return Starlette(routes=[Mount(f"/{token}", routes=routes)], exception_handlers=handlers)

    def _page(self, request: Request) -> Response:
        loader = FileSystemLoader([STATIC, render.HERE])
        templates = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
        shared = [path.name for path in (*render.MAP_SCRIPTS, render.PLOT_SCRIPT)]
        page = templates.get_template("index.html")
        return HTMLResponse(page.render(shared=shared, largest_mb=uploads.LARGEST_MB))

    def _static(self, request: Request) -> Response:
        if (path := _static_files().get(request.path_params["name"])) is None:
            raise HTTPException(404)
        headers = {"Cache-Control": "private, max-age=86400"}  # the address is new at each start
        return FileResponse(path, headers=headers, media_type=MEDIA_TYPES[path.suffix])

    async def _at_start(self, request: Request) -> Response:
        asking, action = await _asking(request), request.path_params["action"]
        return await _answer(lambda: self._start(action, asking), asking, self._store.folder)

    def _start(self, action: str, asking: Asking) -> Json:
        match action, asking.names:
            case "list", _:
                recent = [
                    {"id": work.id, "title": work.title, "changed": changed}
                    for work, changed in self._store.recent()
                ]
                examples = [
                    {"name": name, "title": each.title, "about": each.about}
                    for name, each in opening.EXAMPLES.items()
                ]
                return {"recent": recent, "examples": examples}
            case "new", _:
                return {"id": self._store.new().id}
            case "example", (name,):
                return {"id": opening.open_example(self._store, name).id}
            case "discard", (id_,):
                desk = self._desk(id_)
                desk.dismiss()
                desk.pause_check()
                self._desks.pop(id_).work.discard()
                return {}
        raise HTTPException(404)

    def _desk(self, id_: str) -> Desk:
        return self._desks.setdefault(id_, Desk(self._store.work(id_), self._background))

    async def _upload(self, request: Request) -> Response:
        work = self._store.work(request.path_params["id"])
        try:
            return JSONResponse({"name": await uploads.receive_file(request, work)})
        except OSError as error:
            return JSONResponse({"error": str(fault_of(error))})

    async def _at_desk(self, request: Request) -> Response:
        asking, action = await _asking(request), request.path_params["action"]
        desk = self._desk(request.path_params["id"])
        if desk.work.is_open == (action == "open"):
            raise HTTPException(404, "There is no such work. It may have been deleted.")
        return await _answer(lambda: _act(desk, action, asking), asking, desk.work.files)

    def _download(self, request: Request) -> Response:
        work, kind = self._store.work(request.path_params["id"]), request.path_params["kind"]
        if kind not in downloads.ENDINGS or not work.is_open:
            raise HTTPException(404)
        if kind == "scenario":
            data = downloads.scenario_text(work, work.document()).encode()
        elif kind == "bundle":
            data = downloads.bundle(work, work.document())
        elif (path := work.folder / "downloads" / kind).is_file():
            data = path.read_bytes()
        else:
            raise HTTPException(404)
        disposition = f"attachment; filename*=utf-8''{quote(downloads.file_name(work, kind))}"
        headers = {"Content-Disposition": disposition}
        return Response(data, headers=headers, media_type="application/octet-stream")


def _act(desk: Desk, action: str, asking: Asking) -> Json:
    """What concerns jobs is answered at once, even while a case is being solved."""
    match action:
        case "start" if asking.order:
            desk.start(asking.order, asking.looking.display)
        case "cancel":
            desk.cancel()
        case "dismiss":
            desk.dismiss()
        case "status":
            pass
        case _:
            with desk.lock, listening(lambda activity: setattr(desk, "activity", str(activity))):
                try:
                    return _act_in_turn(desk, action, asking)
                finally:
                    desk.activity = ""
    return views.status(desk, asking.looking, asking.is_idle)


def _act_in_turn(desk: Desk, action: str, asking: Asking) -> Json:
    looking = asking.looking
    match action:
        case "open":
            opening.open_dropped(desk.work, asking.names)
            return {}
        case "entry":
            return views.entry(desk)
        case "shape":
            return views.shape(desk)
        case "findings":
            return views.findings(desk, looking)
        case "element":
            return views.element(desk, asking.picked, looking)
        case "preview" if isinstance(asking.edit, ValveEdit):
            return views.preview(desk, asking.edit, looking)
        case "edit" if asking.edit:
            desk.edit(asking.edit, looking.display)
        case "undo" | "redo":
            desk.move(-1 if action == "undo" else 1)
        case "take-best":
            desk.take_best()
        case "use-calibration":
            desk.use_calibration()
        case "view":
            pass
        case _:
            raise HTTPException(404)
    return views.view(desk, looking)


async def _asking(request: Request) -> Asking:
    uploads.checked_length(request, LARGEST_REQUEST_MB, "A request")
    return Asking.model_validate_json(await request.body() or b"{}")


async def _answer(act: Callable[[], Json], asking: Asking, folder: Path) -> Response:
    return await run_in_threadpool(_attempt, act, asking.looking.display, folder)


def _attempt(act: Callable[[], Json], display: Display, folder: Path) -> Response:
    try:
        return JSONResponse(act())
    except (NotANameError, HTTPException):
        raise
    except Exception as error:
        if os.environ.get("PDD_TRACEBACK") and not isinstance(error, PddError):
            traceback.print_exc()
        return JSONResponse({"error": worded(fault_of(error), display, folder)})


def _refused(request: Request, error: Exception) -> Response:
    reason = str(error) if isinstance(error, NotANameError) else "This request is malformed."
    return Response(reason.encode(errors="replace"), 400, {"Connection": "close"}, "text/plain")


@cache
def _static_files() -> dict[str, Path]:
    """The only files that are ever served by name: the page's own, and the report's."""
    own = (path for path in STATIC.iterdir() if path.suffix in MEDIA_TYPES)
    shared = *render.MAP_SCRIPTS, render.PLOT_SCRIPT, render.plotly_script()
    return {path.name: path for path in (*own, *shared, render.HERE / "page.css")}
