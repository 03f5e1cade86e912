"""`raf serve`."""

import os
import secrets
import sys
from contextlib import suppress
from typing import TYPE_CHECKING

from raf_spark.cli import flags
from raf_spark.cli.command import Command, Given, number, text, texts
from raf_spark.cli.terminal import show, warn
from raf_spark.errors import InputError, RafError

if TYPE_CHECKING:
    from raf_spark.server.members import MemberAccess

HOST = text("host", "H", "the address to listen on (default: 127.0.0.1, this machine alone)")
PORT = number("port", "N", "default: 8000; 0 takes any that is free")
ALLOW_HOST = texts("allow_host", "NAME", "another name that clients call the server by; may be repeated")
NO_TLS = "Other machines can reach this server, and it does not encrypt. Put it behind a proxy that does."


def serve(given: Given) -> None:
    try:
        from raf_spark.server.app import create_app
        from raf_spark.server.guard import LOOPBACK_NAMES
        from raf_spark.server.listening import address_of, open_port, server_for
    except ModuleNotFoundError:
        raise RafError("The wheel for platforms has no server. Add it: pip install fastapi uvicorn orjson") from None

    host = given.get_or(HOST, LOOPBACK_NAMES[0])
    allowed = given.get_or(ALLOW_HOST, [])
    names = [host, *([allowed] if isinstance(allowed, str) else allowed)]
    stated_token = os.environ.get("RAF_TOKEN", "").strip()
    warehouse = given.settings.warehouse
    access = _member_access(warehouse, stated_token or secrets.token_urlsafe(24)) if warehouse else None
    app = create_app(given.settings, names, access)

    with open_port(host, given.get_or(PORT, 8000)) as listener, suppress(KeyboardInterrupt):
        show(f"Serving at {address_of(listener)}/ until Ctrl-C.")
        if access and not stated_token:
            show(f"The token for member lookups: {access.token}")
        warn([] if host in LOOPBACK_NAMES else [NO_TLS])
        sys.stdout.flush()
        server_for(app).run([listener])


def _member_access(warehouse: str, token: str) -> "MemberAccess":
    from raf_spark.audit.lookup import Lookup
    from raf_spark.cli.reading import local_folder
    from raf_spark.server.members import MemberAccess
    from raf_spark.warehouse.runs import all_runs

    if not (token.isascii() and token.isprintable()):
        raise InputError("RAF_TOKEN must be plain ASCII, since it travels in a header.")
    if not (folder := local_folder(warehouse)):
        raise InputError(
            "`raf serve` reads a warehouse that is a folder on this machine. For others, use `raf explain`."
        )
    all_runs(folder)
    return MemberAccess(Lookup(folder), token)


COMMAND = Command(
    name="serve",
    summary="serve the calculator page and the HTTP API",
    example="raf serve --warehouse ./warehouse --port 8000",
    work=serve,
    optional=(
        flags.WAREHOUSE,
        HOST,
        PORT,
        ALLOW_HOST,
        flags.MCE_EDITS,
        flags.SUCCESSOR_CODES,
        flags.REFERENCE,
        flags.CHRONIC_HCCS,
    ),
)
