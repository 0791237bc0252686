import pytest

from tests.support.served import Page, Server


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("work")) as started:
        yield started


@pytest.fixture(scope="module")
def window(browser, server):
    """One for all, since a new one takes Chromium longer than most tests."""
    return Page(browser, server, 1100, 700)


@pytest.fixture
def page(window, server):
    """The start page. Any console error, or any request to elsewhere, fails the test."""
    window.visit(server)
    yield window
    window.tab.unroute_all()
    window.tab.evaluate("localStorage.clear()")
    complaints, window.complaints = window.complaints, []
    assert complaints == []
