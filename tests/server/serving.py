"""A server for tests, and what is asked of it."""

import shutil
import threading
from contextlib import contextmanager
from pathlib import Path

from raf_spark.audit.explain import FolderExplainer
from raf_spark.server.app import address_of, create_app, open_port, server_for
from raf_spark.server.scores import MemberAccess
from raf_spark.settings import Settings
from raf_spark.warehouse.arrow.folder import Folder

ARCHIVE = Path(__file__).parents[1] / "warehouses" / "format-1-two-years.tar.xz"
TOKEN = "a made-up token"
SIGNED = {"Authorization": f"Bearer {TOKEN}"}
WOMAN = {"payment_year": 2026, "age": 74, "sex": "F"}


def released_warehouse(folder):
    """Twelve members in 2025 and 2026, of whom M0 to M5 have heart failure for 2026."""
    shutil.unpack_archive(ARCHIVE, folder)
    return folder / "warehouse"


@contextmanager
def serving(warehouse):
    """Serve a warehouse in a thread, and give the server's address."""
    server = server_for(create_app(Settings(), access=MemberAccess(FolderExplainer(Folder(warehouse)), TOKEN)))
    with open_port("127.0.0.1", 0) as listener:
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            yield address_of(listener)
        finally:
            server.should_exit = True
            thread.join()
