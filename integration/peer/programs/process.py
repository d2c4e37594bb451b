"""A child process whose output goes to files in the test's directory."""

import os
import signal
import subprocess
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from types import TracebackType
from typing import Self

from peer.waiting import PATIENCE, eventually


class Process:
    """As a context manager, it leaves neither the process nor its children behind."""

    def __init__(
        self,
        name: str,
        command: Sequence[object],
        directory: Path,
        environment: Mapping[str, str] | None = None,
        user: str | None = None,
    ) -> None:
        self.name = name
        self._stdout, self._stderr = directory / f"{name}.out", directory / f"{name}.log"
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("CLUE_FOCUS_")}
        inherited["PATH"] = f"{os.environ['PATH']}:/usr/sbin"
        with self._stdout.open("wb") as stdout, self._stderr.open("wb") as stderr:
            self._child = subprocess.Popen(
                [str(argument) for argument in command],
                cwd=directory,
                env=inherited | dict(environment or {}),
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                start_new_session=True,
                user=user,
            )
        self.pid = self._child.pid

    @property
    def output(self) -> str:
        return self._stdout.read_text(errors="replace")

    @property
    def log(self) -> str:
        return self._stderr.read_text(errors="replace")

    @property
    def is_running(self) -> bool:
        return self._child.poll() is None

    def require_running(self) -> None:
        """Raise something that ends a wait at once."""
        if not self.is_running:
            raise ChildProcessError(f"{self.name} ended with {self._child.returncode}: {self.log}")

    async def exit_code(self, patience: float = PATIENCE) -> int:
        await eventually(lambda: not self.is_running, patience)
        return self._child.returncode

    def send(self, how: signal.Signals) -> None:
        self._child.send_signal(how)

    async def stop(self, how: signal.Signals = signal.SIGTERM) -> int:
        self.send(how)
        return await self.exit_code()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, _: type[BaseException] | None, __: BaseException | None, ___: TracebackType | None
    ) -> None:
        if self.is_running:
            with suppress(ProcessLookupError):
                os.killpg(self._child.pid, signal.SIGKILL)
            self._child.wait()
        # pytest shows this if the test fails.
        for path in (self._stdout, self._stderr):
            print(f"--- {path}", *path.read_text(errors="replace").splitlines()[-40:], sep="\n")
