"""A program that runs in the background for a while."""

import signal
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from harness.project import SANITIZER_STATUS, wait_for


class Process:
    """Use in a `with` block, which ends the program. All that it prints is in `log()`."""

    def __init__(self, *words: object, log: Path | None = None, **options: Any) -> None:
        self.command = [str(word) for word in words]
        self._log = log.open("a") if log else tempfile.NamedTemporaryFile(
            "a", prefix="rovplane-", suffix=".log")
        options = {"stdin": subprocess.DEVNULL, "stdout": self._log, "stderr": self._log, **options}
        self.popen = subprocess.Popen(self.command, **options)
        self.pid = self.popen.pid

    def log(self) -> str:
        return Path(self._log.name).read_text(errors="replace")

    def running(self) -> bool:
        return self.popen.poll() is None

    def wait_for_log(self, text: str, count: int = 1, timeout: float = 60) -> None:
        def logged() -> bool:
            running = self.running()
            found = self.log().count(text) >= count
            assert found or running, f"{self.command[0]} ended before it logged {text!r}"
            return found

        wait_for(logged, f"{text!r} in the log", timeout)

    def send(self, number: int) -> None:
        self.popen.send_signal(number)

    def stop(self, number: int = signal.SIGTERM, timeout: float = 30) -> int:
        """Ends the program, and returns its exit status."""
        self.send(number)
        try:
            status = self.popen.wait(timeout)
        except subprocess.TimeoutExpired:
            self.popen.kill()
            self.popen.wait()
            raise
        assert status != SANITIZER_STATUS, self.log()[-6000:]
        return status

    def __enter__(self) -> "Process":
        return self

    def __exit__(self, failure: type | None, *_: object) -> None:
        with self._log:
            if failure:
                print(f"--- {' '.join(self.command)}\n{self.log()[-6000:]}")
            self.stop()
