"""Starting and stopping the server."""

import os
import secrets
import socket
import threading
import webbrowser
from collections.abc import Callable
from contextlib import closing

import uvicorn

from pdd_engine.model.errors import InputError
from pdd_engine.web.background import Background
from pdd_engine.web.guard import LOOPBACK, Guard
from pdd_engine.web.routes import Routes
from pdd_engine.web.store import Store, Work

PARTING_SECONDS = 1


def serve(
    store: Store, work: Work | None, port: int, opens_browser: bool, tell: Callable[[str], None]
) -> None:
    """Until Ctrl-C. `tell` is given the page's address, once that can be opened."""
    with _listening_socket(port) as listener, closing(Background()) as background:
        port, token = listener.getsockname()[1], secrets.token_urlsafe(24)
        guard = Guard(Routes(store, background).app(token), token, port)
        config = uvicorn.Config(
            guard,
            log_level="critical",
            lifespan="off",
            ws="none",
            proxy_headers=False,
            server_header=False,
            timeout_keep_alive=60,
            timeout_graceful_shutdown=PARTING_SECONDS,
        )
        home, place = f"http://{LOOPBACK}:{port}", f"#{work.id}" if work else ""
        tell(f"{home}/{token}/{place}")
        if opens_browser:  # which may not return before the browser is closed
            address = f"{home}/{guard.ticket}{place}"
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        uvicorn.Server(config).run([listener])


def _listening_socket(port: int) -> socket.socket:
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise InputError(f"port {port} cannot be used: {cause}. Leave out --port.") from None
    # Connections inherit this. Without it, an answer's body waits 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
