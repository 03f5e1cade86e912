import httpx
import pytest

from tests.server.serving import released_warehouse, serving


@pytest.fixture(scope="package")
def warehouse(tmp_path_factory):
    return released_warehouse(tmp_path_factory.mktemp("served"))


@pytest.fixture(scope="package")
def address(warehouse):
    with serving(warehouse) as its_address:
        yield its_address


@pytest.fixture(scope="package")
def client(address):
    with httpx.Client(base_url=address, trust_env=False, timeout=60) as connection:
        yield connection
