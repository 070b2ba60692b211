import pytest

import rqdtr
from tests.service.client import serving


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("server")) as service:
        yield service


@pytest.fixture
def client(server):
    with rqdtr.Client(server.url) as opened:
        yield opened
