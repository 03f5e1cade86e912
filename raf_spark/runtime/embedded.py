"""Run Sail, a Spark Connect server written in Rust, inside this process and within a memory limit."""

import atexit
import hashlib
import json
import os
import signal
import socket
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from raf_spark.errors import RafError
from raf_spark.runtime.failures import ceiling_reached
from raf_spark.runtime.temporary import SpillFolder
from raf_spark.settings import Settings

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

# Set how much memory the embedded engine may use, and stop its work before the machine runs out.

DEFAULT_LIMIT_SHARE = 0.25
CEILING_SHARE = 0.8
POLL_SECONDS = 0.1
CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
PROCESS_PAGES = Path("/proc/self/statm")


class MemoryWatch:
    """Call `stop_work` whenever this process holds more than `ceiling` bytes. Outside Linux it does nothing.

    Sail does not count some memory against its limit, such as a window's rows. The kernel would kill the process
    with no message.
    """

    def __init__(self, ceiling: int, stop_work: Callable[[], None]) -> None:
        self._ceiling = ceiling
        self._stop_work = stop_work
        self._ended = threading.Event()
        if PROCESS_PAGES.exists():
            threading.Thread(target=self._watch, name="raf-spark memory watch", daemon=True).start()

    def end(self) -> None:
        self._ended.set()

    def _watch(self) -> None:
        while not self._ended.wait(POLL_SECONDS):
            if process_memory() > self._ceiling:
                ceiling_reached.set()
                self._stop_work()


def memory_limit(settings: Settings) -> int:
    """Return the bytes that joins, sorts and aggregations may hold together. The last two then spill to disk."""
    return settings.memory_limit or int(machine_memory() * DEFAULT_LIMIT_SHARE)


def memory_ceiling() -> int:
    """Return the bytes that the whole process may hold before its work is stopped."""
    return int(machine_memory() * CEILING_SHARE)


def machine_memory() -> int:
    """Return the machine's memory, or the container's limit if that is lower."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for path in CGROUP_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text(encoding="ascii")))
    return min(limits)


def process_memory() -> int:
    """Return this process's resident bytes, less those of mapped files, which the kernel can drop."""
    _, resident, mapped, *_ = map(int, PROCESS_PAGES.read_text(encoding="ascii").split())
    return (resident - mapped) * os.sysconf("SC_PAGE_SIZE")


# Run Sail, a Spark Connect server written in Rust, inside this process. It needs no Java.
#
# A process has at most one such engine, which lives until the process ends.

LOOPBACK = "127.0.0.1"
# PySpark's functions build expressions for Spark Connect while this is set, and for the JVM otherwise.
CONNECT_MODE = "SPARK_CONNECT_MODE_ENABLED"
# `raf explain` reads a whole row group to get one member's rows, so row groups are small.
ROW_GROUP_ROWS = 50_000
MAX_INT32 = 2**31 - 1


@dataclass(frozen=True)
class _Engine:
    server: Any
    session: Any
    spill: SpillFolder
    watch: MemoryWatch


_engine: _Engine | None = None
_starting = threading.Lock()


def embedded_session(settings: Settings) -> "SparkSession":
    """Return the embedded engine's session, starting it if need be, and make PySpark's functions work for it."""
    global _engine
    with _starting:
        if _engine and _engine.session.is_stopped:
            _shut_down()
        if _engine is None:
            _engine = _start(settings)
        session: SparkSession = _engine.session
        _activate(session)
        return session


def is_embedded(spark: "SparkSession") -> bool:
    return _engine is not None and spark is _engine.session


def is_active() -> bool:
    """Tell whether PySpark's functions now work for the embedded engine."""
    if _engine is None or CONNECT_MODE not in os.environ:
        return False
    from pyspark.sql.connect.session import SparkSession as ConnectSession

    # Stopping a session clears the default, but leaves the variable set.
    default = ConnectSession._default_session
    return default is _engine.session or (default is None and bool(_engine.session.is_stopped))


def deactivate() -> None:
    """Give PySpark's functions back to Apache Spark. The embedded engine keeps running."""
    if is_active():
        _set_default_session(None)
        del os.environ[CONNECT_MODE]


@contextmanager
def engine_restored() -> Iterator[None]:
    """Leave PySpark's functions working for the engine that they worked for before, whichever is used meanwhile."""
    was_active = is_active()
    try:
        yield
    finally:
        if was_active and _engine:
            _activate(_engine.session)
        else:
            deactivate()


def cancel_queries() -> None:
    """Stop the embedded engine's running queries, so that the threads that wait for them end."""
    if _engine:
        with suppress(Exception):
            _engine.session.interruptAll()


def link_to(folder: Path) -> Path:
    """Return a symbolic link to the folder, whose name needs no escaping. It lasts as long as the engine."""
    assert _engine is not None
    link = _engine.spill.path / hashlib.sha256(bytes(folder)).hexdigest()
    with suppress(FileExistsError):
        link.symlink_to(folder)
    return link


def _start(settings: Settings) -> _Engine:
    # gRPC's fork handlers would log, and stall, each time that this process starts another.
    os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    try:
        from pysail.spark import SparkConnectServer
        from pyspark.sql.connect.client import DefaultChannelBuilder
        from pyspark.sql.connect.session import SparkSession as ConnectSession
    except ImportError as error:
        raise RafError(
            f"The embedded engine is not installed: {error.name} is missing. Install raf-spark again, or use "
            "--engine spark."
        ) from None

    _allow_deep_plans()
    spill = SpillFolder()
    atexit.register(_shut_down)
    with _environment(_server_options(settings, spill.path)):
        server = SparkConnectServer(ip=LOOPBACK)
        server.start()
    address = server.listening_address
    assert address is not None

    # The one connection must stay open, since the port is closed once it is made. It must not go through a proxy.
    channel_options = [("grpc.client_idle_timeout_ms", MAX_INT32), ("grpc.enable_http_proxy", 0)]
    channel = DefaultChannelBuilder(f"sc://{LOOPBACK}:{address[1]}", channel_options)
    session: Any = ConnectSession(channel)
    session.conf.set("spark.sql.session.timeZone", "UTC")
    session.conf.set("spark.python.sql.dataFrameDebugging.enabled", "false")
    # A broken connection cannot be made again, so PySpark must not spend ten minutes trying.
    session.client.set_retry_policies([])
    _close_port(address)
    _reclaim_ctrl_c()
    return _Engine(server, session, spill, MemoryWatch(memory_ceiling(), cancel_queries))


def _allow_deep_plans() -> None:
    """Lift protobuf's limit of 100 nested messages, which a reader's plan can exceed."""
    with suppress(ImportError, AttributeError):
        import_module("google._upb._message").SetAllowOversizeProtos(True)


def _server_options(settings: Settings, spill: Path) -> dict[str, str]:
    return {
        # Sail's log can quote the data.
        "RUST_LOG": "warn" if settings.verbose else "off",
        "SAIL_RUNTIME__MEMORY_POOL__TYPE": "fair",
        "SAIL_RUNTIME__MEMORY_POOL__FAIR__MAX_SIZE": str(memory_limit(settings)),
        "SAIL_RUNTIME__TEMPORARY_FILES__PATHS": json.dumps([str(spill)]),
        "SAIL_EXECUTION__CHECKPOINT__PATH": (spill / "checkpoints").as_uri(),
        "SAIL_SPARK__SESSION_TIMEOUT_SECS": str(MAX_INT32),
        # Files are written as Spark writes them, so that any reader of one engine's can read the other's.
        "SAIL_PARQUET__COMPRESSION": "snappy",
        "SAIL_PARQUET__MAX_ROW_GROUP_SIZE": str(ROW_GROUP_ROWS),
        "SAIL_PARQUET__SKIP_ARROW_METADATA": "true",
    }


@contextmanager
def _environment(variables: Mapping[str, str]) -> Iterator[None]:
    """Set environment variables for a while, so that they reach neither the caller nor its child processes."""
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value


def _close_port(address: tuple[str, int]) -> None:
    """Stop listening, and drop every connection but this process's own.

    Sail has no authentication, so any user of the machine could otherwise read files and run code as this user.
    """
    sockets = dict(_open_sockets())
    own_addresses = {local for local, _ in sockets.values()}
    for descriptor, (local, peer) in sockets.items():
        if local == address and peer not in own_addresses:
            # Sail owns the descriptor and will close it, so it is replaced with an unused socket, not closed here.
            with socket.socket() as unused:
                os.dup2(unused.fileno(), descriptor, inheritable=False)


def _open_sockets() -> Iterator[tuple[int, tuple[tuple[str, int], tuple[str, int] | None]]]:
    """Yield each of this process's internet sockets: its descriptor, its address, and its peer's if it has one."""
    for entry in Path("/dev/fd").glob("*"):
        with suppress(OSError), _borrowed(int(entry.name)) as found:
            if found.family in (socket.AF_INET, socket.AF_INET6):
                peer = None
                with suppress(OSError):
                    peer = _as_ipv4(found.getpeername())
                yield found.fileno(), (_as_ipv4(found.getsockname()), peer)


@contextmanager
def _borrowed(descriptor: int) -> Iterator[socket.socket]:
    found = socket.socket(fileno=descriptor)
    try:
        yield found
    finally:
        found.detach()


def _as_ipv4(address: tuple[Any, ...]) -> tuple[str, int]:
    """Remove the IPv6 prefix from an address. gRPC uses an IPv6 socket where it can, which writes 127.0.0.1 with a
    prefix.
    """
    return address[0].removeprefix("::ffff:"), address[1]


def _activate(session: "SparkSession") -> None:
    os.environ[CONNECT_MODE] = "1"
    # PySpark reads os.environ. A child process that inherited the variable could not start a JVM.
    os.unsetenv(CONNECT_MODE)
    _set_default_session(session)


def _set_default_session(session: Any) -> None:
    """Set the session that Spark Connect hands to libraries. PySpark has no public way to change it."""
    from pyspark.sql.connect.session import SparkSession as ConnectSession

    ConnectSession._default_session = session
    ConnectSession._active_session.session = session


def _reclaim_ctrl_c() -> None:
    """Put Python's handler of Ctrl-C back. Sail's would stop the engine for good, even in a notebook."""
    if threading.current_thread() is threading.main_thread() and (handler := signal.getsignal(signal.SIGINT)):
        signal.signal(signal.SIGINT, handler)


def _shut_down() -> None:
    global _engine
    if _engine is None:
        return
    engine = _engine
    try:
        engine.watch.end()
        deactivate()
        with suppress(Exception):
            engine.session.stop()
        engine.server.stop()
    finally:
        engine.spill.remove()
        _engine = None
