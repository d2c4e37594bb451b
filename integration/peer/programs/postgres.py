"""A PostgreSQL server of our own on loopback, which is thrown away afterwards.

As a program, it runs a command with the server's URL in FOCUS_TEST_POSTGRES.
"""

import asyncio
import os
import secrets
import shutil
import signal
import subprocess
import sys
from collections.abc import AsyncIterator, Iterator
from contextlib import ExitStack, asynccontextmanager, contextmanager, redirect_stdout, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from peer.network import free_address
from peer.programs.process import Process
from peer.waiting import eventually

# The server refuses to run as root.
_USER = "nobody" if os.getuid() == 0 else None


def _program(name: str) -> Path:
    """Debian keeps the server's programs off the PATH."""
    found = shutil.which(name) or max(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"))
    return Path(found)


class Postgres:
    def __init__(self, directory: Path, stack: ExitStack) -> None:
        self.address = free_address()
        self.password = secrets.token_hex(12)
        self.url = f"postgres://focus:{self.password}@{self.address}/postgres"
        self._directory, self._stack = directory, stack

    async def create(self, authentication: str) -> None:
        (self._directory / "password").write_text(self.password)
        options = ("--username=focus", "--pwfile=password", f"--auth={authentication}", "--no-sync")
        initdb = self._run("initdb", *options, "--encoding=UTF8", "--no-locale", "data")
        assert await initdb.exit_code() == 0, initdb.log

    async def start(self) -> None:
        self._server = self._run(
            *("postgres", "-D", "data", "-h", self.address.host, "-p", self.address.port),
            *("--unix_socket_directories=", "--fsync=off", "--shared_buffers=8MB"),
        )

        def is_ready() -> bool:
            self._server.require_running()
            return "ready to accept connections" in self._server.log

        await eventually(is_ready)

    async def stop(self) -> None:
        """As in a crash: it ends its connections at once, and recovers when it starts again."""
        if self._server.is_running:
            await self._server.stop(signal.SIGQUIT)

    async def rows(self, query: str) -> list[str]:
        psql = self._run("psql", "--no-psqlrc", "--csv", "--tuples-only", "-c", query, self.url)
        assert await psql.exit_code() == 0, psql.log
        return psql.output.splitlines()

    @contextmanager
    def frozen(self) -> Iterator[None]:
        """Its connections stay open, and new ones are accepted, but nothing is answered."""
        self._server.send(signal.SIGSTOP)
        try:
            self._tell_children(signal.SIGSTOP)
            yield
        finally:
            self._tell_children(signal.SIGCONT)
            self._server.send(signal.SIGCONT)

    def _tell_children(self, how: signal.Signals) -> None:
        """Each is in a process group of its own."""
        for status in Path("/proc").glob("[0-9]*/status"):
            with suppress(FileNotFoundError, ProcessLookupError):
                if f"\nPPid:\t{self._server.pid}\n" in status.read_text():
                    os.kill(int(status.parent.name), how)

    def _run(self, name: str, *arguments: object) -> Process:
        process = Process(name, [_program(name), *arguments], self._directory, user=_USER)
        return self._stack.enter_context(process)


@asynccontextmanager
async def postgres(authentication: str = "password") -> AsyncIterator[Postgres]:
    """SCRAM is not the default, because a debug build takes long over each connection."""
    # Not in pytest's directories, which only their owner may enter.
    with TemporaryDirectory(prefix="focus-postgres-") as directory, ExitStack() as stack:
        if _USER:
            shutil.chown(directory, _USER)
        server = Postgres(Path(directory), stack)
        await server.create(authentication)
        await server.start()
        try:
            yield server
        finally:
            await server.stop()


async def _main(command: list[str]) -> int:
    async with postgres() as server:
        return subprocess.call(command, env=os.environ | {"FOCUS_TEST_POSTGRES": server.url})


if __name__ == "__main__":
    # The tails of the server's logs are for pytest.
    with redirect_stdout(None):
        sys.exit(asyncio.run(_main(sys.argv[1:])))
