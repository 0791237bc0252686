"""`pdd serve`."""

from contextlib import suppress
from typing import Annotated

import typer

from pdd_engine.cli import common


def command(
    source: Annotated[
        str | None,
        typer.Argument(
            metavar="[NETWORK.inp|SCENARIO.toml]", help="What to open. Default: a start page."
        ),
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=65535, help="The port. Default: any that is free."),
    ] = None,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the page's address.")
    ] = False,
) -> None:
    """Try valves on a map, in a page that only you can open.

    \b
    Example:
      pdd serve scenarios/l_town.toml
    """
    from pdd_engine.web.opening import open_named
    from pdd_engine.web.server import serve
    from pdd_engine.web.store import Store

    store = Store.of_user()
    with common.progress_shown():
        work = open_named(store, source) if source else None

    def tell(address: str) -> None:
        print(f"The page is at {address}", flush=True)
        print(f"Ctrl-C stops it. Your work is kept in {store.folder}", flush=True)

    with suppress(KeyboardInterrupt):
        serve(store, work, port or 0, not no_browser, tell)
