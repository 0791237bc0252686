"""`pdd serve` in a process of its own, and a browser that works its page as a user would."""

import base64
import http.client
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from urllib.parse import quote, urlsplit

PATIENCE_S = 240  # the solver may have to be compiled first

DROP = """files => {
    const dataTransfer = new DataTransfer();
    for (const [name, text] of files) {
        dataTransfer.items.add(new File([Uint8Array.from(atob(text), c => c.charCodeAt(0))], name));
    }
    document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""
PLACE_ON_SCREEN = """async ([kind, id]) => {
    const { network } = await import("./static/network.js");
    const [x, y] = network.map.onScreen({ [kind]: network.shape[`${kind}s`].indexOf(id) });
    const { left, top } = document.querySelector(".view:last-child canvas").getBoundingClientRect();
    return [left + x, top + y];
}"""


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


class Server:
    """Its work is kept in `folder`."""

    def __init__(self, folder, *arguments, python=sys.executable):
        self.folder = Path(folder)
        command = [python, "-m", "pdd_engine", "serve", "--no-browser", *map(str, arguments)]
        environment = os.environ | {"PDD_WORK_DIR": str(folder), "PDD_TRACEBACK": "1"}
        self.process = subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)
        self.address = self.process.stdout.readline().split()[-1]
        parts = urlsplit(self.address)
        self.port, self.token = parts.port, parts.path.strip("/")
        self.home = self.address.partition("#")[0]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()

    def stop(self):
        """As Ctrl-C does, where a signal can say that."""
        self.process.send_signal(signal.SIGTERM if os.name == "nt" else signal.SIGINT)
        try:
            self.process.wait(30)
        finally:
            self.process.kill()
            self.process.stdout.close()

    def kill(self):
        """Without warning."""
        self.process.kill()
        self.process.wait()

    def connection(self):
        return http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE_S)

    def request(self, method, path, body=None, headers=None):
        """`path` follows the token, unless it starts with a slash."""
        connection = self.connection()
        whole = path if path.startswith("/") else f"/{self.token}/{path}"
        connection.request(method, whole, body, headers or {})
        answer = connection.getresponse()
        answer.body = answer.read()
        connection.close()
        return answer

    def ask(self, path, **body):
        answer = self.request("POST", path, json.dumps(body))
        assert answer.status == 200, answer.body
        return json.loads(answer.body)

    def open(self, *paths):
        """As the page does with dropped files. Returns the work's route, and the answer."""
        work = f"works/{self.ask('start/new')['id']}"
        for path in paths:
            self.request("PUT", f"{work}/files?name={quote(path.name)}", path.read_bytes())
        return work, self.ask(f"{work}/open", names=[path.name for path in paths])


class Page:
    """`complaints` gathers console errors, and requests to anywhere but the servers visited."""

    def __init__(self, browser, server, width=1440, height=900):
        size = {"width": width, "height": height}
        self.context = browser.new_context(viewport=size, reduced_motion="reduce")
        self.context.set_default_timeout(1000 * PATIENCE_S)
        self.tab, self.complaints, self._homes = self.context.new_page(), [], ()
        self.tab.on("pageerror", lambda error: self.complaints.append(error.stack))
        self.tab.on("console", self._on_console)
        self.context.on("request", self._on_request)
        self.visit(server)

    def visit(self, server):
        self._homes += (server.home,)
        self.tab.goto(server.address)
        self.settle()

    def _on_console(self, message):
        if message.type in ("error", "warning"):
            self.complaints.append(message.text)

    def _on_request(self, request):
        if not request.url.startswith(self._homes):
            self.complaints.append(request.url)

    def settle(self):
        """Until no request is under way, and the map has had its frame."""
        self.tab.locator("body:not([aria-busy=true]) > :is(#start, #work):not([hidden])").wait_for()
        self.tab.evaluate("new Promise(done => requestAnimationFrame(done))")

    def drop(self, *paths):
        files = [[path.name, base64.b64encode(path.read_bytes()).decode()] for path in paths]
        self.tab.evaluate(DROP, files)
        self.settle()

    def button(self, name):
        return self.tab.get_by_role("button", name=name, exact=True)

    def press(self, name):
        self.button(name).click()
        self.settle()

    def field(self, label):
        return self.tab.get_by_label(label, exact=True)

    def fill_form(self, values):
        """By the fields' scenario keys."""
        for name, value in values.items():
            field = self.tab.locator(f"form [name='{name}']")
            field.evaluate("field => field.closest('details')?.setAttribute('open', '')")
            if isinstance(value, bool):
                field.set_checked(value)
            else:
                field.fill(str(value))
        self.tab.locator("form [type=submit]").click()
        self.settle()

    def type_in(self, label, text):
        self.field(label).fill(str(text))
        self.field(label).press("Enter")
        self.settle()

    def click_on(self, kind, id_):
        """A "node" or a "link" of the map, with the mouse."""
        self.tab.mouse.click(*self.tab.evaluate(PLACE_ON_SCREEN, [kind, id_]))
        self.settle()

    def find(self, id_):
        self.type_in("Find a node or link by its id", id_)

    def drag(self, handle, across, down, start=0.5):
        """By pixels, from a share of its width. The button stays down."""
        handle.scroll_into_view_if_needed()
        box = handle.bounding_box()
        x, y = box["x"] + start * box["width"], box["y"] + box["height"] / 2
        self.tab.mouse.move(x, y)
        self.tab.mouse.down()
        self.tab.mouse.move(x + across, y + down, steps=4)

    def let_go(self):
        self.tab.mouse.up()
        self.settle()

    def wait_for_job(self):
        self.tab.locator("#job[data-state=running]:not([hidden])").wait_for(state="detached")
        self.settle()

    def wait_for_checks(self):
        self.tab.locator("#work [data-state=pending]").first.wait_for(state="detached")
        self.settle()

    def download(self, kind, folder):
        self.tab.locator("#downloads summary").click()
        with self.tab.expect_download() as coming:
            self.tab.locator(f"#downloads [value={kind}]").click()
        coming.value.save_as(path := Path(folder, coming.value.suggested_filename))
        return path

    def tiles(self):
        read = "all => all.map(t => ['dt', 'b'].map(s => t.querySelector(s).innerText))"
        return dict(self.tab.locator("#tiles .tile").evaluate_all(read))

    def pixels(self):
        return self.tab.locator(".view canvas").last.evaluate("canvas => canvas.toDataURL()")

    def text(self, selector):
        return self.tab.locator(selector).inner_text()
