"""Receiving a file: refused at once if it is too large, and kept only if all of it comes."""

from pathlib import PurePath

from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request

from pdd_engine.files import toml
from pdd_engine.files.tables import grid
from pdd_engine.files.text import MEGABYTE
from pdd_engine.model.limits import LARGEST_INP_MB
from pdd_engine.web.store import Work, plain_name

# By suffix, as the readers have them. "" stands for any other.
LARGEST_MB = {".inp": LARGEST_INP_MB, ".toml": toml.LARGEST_MB, "": grid.LARGEST_MB}


def checked_length(request: Request, largest_mb: int, what: str) -> int:
    """Before any of the body is read."""
    length, close = request.headers.get("content-length", ""), {"Connection": "close"}
    if not length.isdecimal() or "transfer-encoding" in request.headers:
        raise HTTPException(411, f"{what} must come with its length.", close)
    if int(length) > largest_mb * MEGABYTE:
        raise HTTPException(413, f"{what} is over the limit of {largest_mb} MB.", close)
    return int(length)


async def receive_file(request: Request, work: Work) -> str:
    """Returns the name under which it is kept."""
    name = plain_name(request.query_params.get("name", ""))
    length = checked_length(
        request, LARGEST_MB.get(PurePath(name).suffix.lower(), LARGEST_MB[""]), name
    )
    scratch = work.scratch_file()
    try:
        with scratch.open("wb") as file:
            async for chunk in request.stream():
                file.write(chunk)
        if scratch.stat().st_size != length:
            raise ClientDisconnect
        return work.keep(scratch, name)
    finally:
        scratch.unlink(missing_ok=True)
