"""Jobs for the page's worker process, which must be able to import them."""

import os
import time
from contextlib import suppress

from pdd_engine.model.progress import announce
from pdd_engine.web.tasks import Task


class Naming(Task):
    def run(self, on_better):
        return os.getpid()


class Losing(Task):
    """The cancel lands in a destructor, where Python drops it."""

    def run(self, on_better):
        class Slow:
            def __del__(self):
                announce("Under way")
                idle()

        Slow()
        idle()


class Deaf(Task):
    def run(self, on_better):
        with suppress(KeyboardInterrupt):
            announce("Under way")
            idle()
        while True:
            pass


class Dying(Task):
    def run(self, on_better):
        os._exit(1)


def idle():
    while True:
        time.sleep(0.01)
