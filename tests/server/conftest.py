import shutil
import threading
from pathlib import Path

import httpx
import pytest

from raf_spark.audit.explain import FolderExplainer
from raf_spark.server.app import address_of, create_app, open_port, server_for
from raf_spark.server.scores import MemberAccess
from raf_spark.settings import Settings
from raf_spark.warehouse.arrow.folder import Folder
from tests.server.people import TOKEN

ARCHIVE = Path(__file__).parents[1] / "warehouses" / "format-1-two-years.tar.xz"


@pytest.fixture(scope="package")
def warehouse(tmp_path_factory):
    """Twelve members in 2025 and 2026, of whom M0 to M5 have heart failure for 2026."""
    folder = tmp_path_factory.mktemp("served")
    shutil.unpack_archive(ARCHIVE, folder)
    return folder / "warehouse"


@pytest.fixture(scope="package")
def address(warehouse):
    server = server_for(create_app(Settings(), access=MemberAccess(FolderExplainer(Folder(warehouse)), TOKEN)))
    with open_port("127.0.0.1", 0) as listener:
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        yield address_of(listener)
        server.should_exit = True
        thread.join()


@pytest.fixture(scope="package")
def client(address):
    with httpx.Client(base_url=address, trust_env=False, timeout=60) as connection:
        yield connection
