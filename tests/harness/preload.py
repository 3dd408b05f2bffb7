"""Debian's dpdk-testpmd as a router's data plane, with librovplane-preload in it."""

import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from harness.dpdk import DpdkProgram
from harness.network import Namespace
from harness.project import BUILD, SANITIZED, run


def preload_environment(config: Path) -> dict[str, str]:
    """The sanitizers' runtime must come first, and the host's own leaks are not ours."""
    libraries = [str(BUILD / "librovplane-preload.so")]
    if not SANITIZED:
        return {"LD_PRELOAD": libraries[0], "ROVPLANE_CONFIG": str(config)}
    runtime = "libtsan.so" if "thread" in BUILD.name else "libasan.so"
    libraries.insert(0, run("cc", f"-print-file-name={runtime}").stdout.strip())
    if runtime == "libtsan.so":
        libraries.append(str(BUILD / "support.so"))
    return {"LD_PRELOAD": " ".join(libraries), "ROVPLANE_CONFIG": str(config),
            "LSAN_OPTIONS": "detect_leaks=0"}


class PreloadedTestpmd(DpdkProgram):
    """It forwards between its ports 0 and 1 once it is told to start."""

    def __init__(self, namespace: Namespace, devices: Sequence[str], config: Path,
                 *arguments: object, cores: int = 1, **options: Any) -> None:
        super().__init__(
            namespace, "dpdk-testpmd", devices, "--interactive", f"--nb-cores={cores}",
            "--no-mlockall", "--total-num-mbufs=4096", "--no-flush-rx", "--disable-link-check",
            *arguments, lcores=cores + 1, stdin=subprocess.PIPE, env=preload_environment(config),
            **options)
        namespace.lab.callback(self.quit)

    def tell(self, *commands: str) -> None:
        """Returns once the last has been carried out. Only its errors are not buffered."""
        done = self.process.log().count("Invalid port 99")
        lines = "".join(f"{command}\n" for command in (*commands, "show port info 99"))
        self.process.popen.stdin.write(lines.encode())
        self.process.popen.stdin.flush()
        self.process.wait_for_log("Invalid port 99", done + 1, timeout=30)

    def quit(self) -> int:
        if self.process.running():
            self.process.popen.communicate(b"quit\n", 60)
        return self.process.popen.wait()
