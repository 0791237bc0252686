import pytest

from tests.support.served import Page, Server


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("work")) as started:
        yield started


@pytest.fixture
def page(browser, server):
    """The start page. Any console error, or any request to elsewhere, fails the test."""
    opened = Page(browser, server)
    yield opened
    opened.context.close()
    assert opened.complaints == []
