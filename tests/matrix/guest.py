"""A QEMU guest on one of Debian's kernels, and commands that run in it.

The guest sees this machine's files, so it runs the same build and the same peers. What it writes
stays in its memory. It has no link to this machine's network, and needs no KVM.
"""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from harness.debian import run, unpack_kernel
from harness.project import BUILD, ROOT
from matrix.cache import cached
from matrix.tree import inherited_environment

INIT = Path(__file__).with_name("guest_init.sh")
BOOT_MODULES = ["virtio_pci", "9pnet_virtio", "9p", "overlay"]
# It has what Debian's DPDK needs, and no vector instructions that would be slow to emulate.
CPU = "Westmere"
KERNEL_ARGUMENTS = " ".join([
    "console=ttyS0", "quiet", "panic=-1", "oops=panic", "intel_iommu=on",
    "no_timer_check",  # which fails when the host is busy
    "mitigations=off", "cryptomgr.notests",  # for speed
])


def share(tag: str, folder: Path, *options: str) -> list[str]:
    return ["-virtfs", ",".join(["local", f"path={folder}", f"mount_tag={tag}",
                                 "security_model=none", "multidevs=remap", *options])]


@dataclass
class Guest:
    name: str
    suite: str

    def prepare(self) -> Path:
        return cached(self.name, self._make)

    def _make(self, folder: Path) -> None:
        unpack_kernel(self.suite, folder)
        if not (folder / "lib").exists():
            (folder / "lib").symlink_to("usr/lib")
        [modules] = (folder / "lib/modules").iterdir()
        if not modules.name.startswith(self.name.removeprefix("linux-") + "."):
            sys.exit(f"The kernel of {self.suite} is {modules.name}, which is not {self.name}.")
        run("depmod", "--basedir", folder, modules.name)

    def _write_initramfs(self, modules: Path, scratch: Path) -> Path:
        content = scratch / "initramfs"
        (content / "bin").mkdir(parents=True)
        (content / "modules").mkdir()
        shutil.copy("/bin/busybox", content / "bin")
        shutil.copy(INIT, content / "init")
        needed = run("modprobe", "--dirname", self.prepare(), "--set-version", modules.name,
                     "--show-depends", "--all", *BOOT_MODULES).stdout.splitlines()
        paths = dict.fromkeys(line.split()[1] for line in needed if line.startswith("insmod"))
        for order, path in enumerate(paths):
            shutil.copy(path, content / f"modules/{order:02}-{Path(path).name}")
        run("sh", "-c", "find . | busybox cpio -o -H newc >../initramfs.cpio", cwd=content)
        return scratch / "initramfs.cpio"

    def run(self, command: Sequence[object], qemu: Sequence[str] = ()) -> int:
        """Returns the command's exit status. `qemu` adds to QEMU's arguments, or overrides them."""
        [kernel] = self.prepare().glob("boot/vmlinuz-*")
        [modules] = self.prepare().glob("lib/modules/*")
        environment = {**inherited_environment(), "ROVPLANE_BUILD": BUILD, "TMPDIR": "/run/tmp",
                       "TERM": "dumb"}
        words = ["env", "-i", "-C", ROOT, *(f"{key}={value}" for key, value in environment.items()),
                 *command]
        with tempfile.TemporaryDirectory(prefix="rovplane-guest-") as name:
            scratch = Path(name)
            (scratch / "command").write_text(shlex.join(map(str, words)))
            (scratch / "modules").symlink_to(modules)
            machine = [
                "setpriv", "--pdeathsig", "KILL", "qemu-system-x86_64", "-nodefaults", "-no-reboot",
                "-display", "none", "-machine", "q35", "-accel", "tcg", "-cpu", CPU, "-m", "3G",
                "-smp", min(len(os.sched_getaffinity(0)), 4), "-kernel", kernel,
                "-initrd", self._write_initramfs(modules, scratch), "-append", KERNEL_ARGUMENTS,
                "-serial", f"file:{scratch}/console", "-serial", "stdio", *qemu,
                *share("host", Path("/"), "readonly=on"), *share("job", scratch)]
            # QEMU would make this process's own output non-blocking, so it gets a pipe.
            with subprocess.Popen([str(word) for word in machine], stdin=subprocess.DEVNULL,
                                  stdout=subprocess.PIPE, bufsize=0) as process:
                while printed := process.stdout.read(1 << 16):
                    sys.stdout.buffer.write(printed)
                    sys.stdout.flush()
            if (scratch / "status").exists():
                return int((scratch / "status").read_text())
            if (scratch / "console").exists():
                print((scratch / "console").read_text(errors="replace")[-6000:], file=sys.stderr)
            print(f"The guest on {self.name} stopped before its command ended.", file=sys.stderr)
            return 1
