import os
import sys
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings

from pdd_engine.cli.main import main
from tests.support.browser import BROWSERS, browser_program, chromium

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The manual's tests are the longest. Left to the end, they would keep one worker idle."""
    items.sort(key=lambda item: item.path.name != "test_docs.py")


@dataclass
class Finished:
    code: int
    out: str
    err: str


@pytest.fixture
def pdd_command(monkeypatch, capfd, tmp_path):
    """Run `pdd ARGUMENTS` in this process, from an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PDD_TRACEBACK", "1")

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["pdd", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return Finished(ended.value.code or 0, *capfd.readouterr())

    return run


@pytest.fixture(scope="module")
def browser():
    """`.ci/run` sets PDD_BROWSER_REQUIRED, so that these tests cannot be skipped there."""
    if not browser_program():
        give_up = pytest.fail if os.environ.get("PDD_BROWSER_REQUIRED") else pytest.skip
        give_up(f"this test needs a browser on PATH: {', '.join(BROWSERS)}")
    with chromium() as started:
        yield started
