"""Records a worker's kept session, for later builds: python3 -m harness.kept_worker_sample FILE"""

import json
import signal
import sys
import tarfile
import tempfile
from pathlib import Path

from harness.dpdk import MemifPair, Worker, start_on_memif
from harness.dpdk_cases import UPDATE, publish
from harness.network import Lab

# The router has acknowledged nothing of the first UPDATE, and HELD bytes of a second have come.
HELD = 30
FILES = ("dpdk.connections.0", "dpdk.sessions/1", "ends.json")
POSITIONS = ("next", "acknowledged", "window_end", "expected")


def start(lab: Lab, table: Path, run_dir: Path) -> tuple[Worker, MemifPair]:
    return start_on_memif(lab, table, "--keep-sessions", "5m", "--run-dir", run_dir)


def record(folder: Path) -> None:
    with Lab() as lab:
        worker, pair = start(lab, publish(folder / "table"), folder)
        pair.establish()
        pair.router.take = lambda segment: None
        neighbour = pair.neighbour
        neighbour.unsent += UPDATE + UPDATE[:HELD]
        pair.run_until(lambda: not neighbour.unsent and neighbour.acknowledged == neighbour.next,
                       "the acknowledgement")
        worker.process.stop(signal.SIGKILL)
    (folder / "ends.json").write_text(json.dumps(
        [{name: getattr(end, name) for name in POSITIONS} for end in (neighbour, pair.router)]))


def resume(lab: Lab, sample: Path, table: Path, run_dir: Path) -> tuple[Worker, MemifPair]:
    """A first worker leaves an owner's record of this boot, beside which the sample is put."""
    start(lab, table, run_dir)[0].process.stop()
    with tarfile.open(sample) as archive:
        for name in FILES:
            (run_dir / name).write_bytes(archive.extractfile(name).read())
            (run_dir / name).chmod(0o600)
    worker, pair = start(lab, table, run_dir)
    for end, positions in zip((pair.neighbour, pair.router),
                              json.loads((run_dir / "ends.json").read_text())):
        vars(end).update(positions)
    return worker, pair


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, tarfile.open(sys.argv[1], "w:xz") as packed:
        record(Path(scratch))
        for file in FILES:
            packed.add(Path(scratch) / file, file)
