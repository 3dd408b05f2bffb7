"""The fuzz targets, with their seeds and the inputs that once broke them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from fuzz import seeds_files, seeds_wire

FOLDER = Path(__file__).parent


@dataclass(frozen=True)
class Target:
    name: str
    seeds: Callable[[], Iterator[bytes]]
    max_size: int
    sources: tuple[str, ...]  # the starts of the paths whose coverage is reported

    def write_seeds(self, folder: Path) -> list[Path]:
        folder.mkdir(parents=True, exist_ok=True)
        files = {folder / f"seed-{number}": seed for number, seed in enumerate(self.seeds())}
        for path, seed in files.items():
            path.write_bytes(seed)
        return list(files)

    def findings(self) -> list[Path]:
        return sorted((FOLDER / "findings").glob(f"{self.name}-*"))

    def dictionary(self) -> Path | None:
        path = FOLDER / "dictionaries" / f"{self.name}.dict"
        return path if path.exists() else None


def within(folder: str, names: str) -> tuple[str, ...]:
    return tuple(f"{folder}/{name}" for name in names.split())


TARGETS = {target.name: target for target in (
    Target("object", seeds_files.objects, 6000, within(
        "validator/object", "access aspa certificate content crl delegation der extensions "
                            "ghostbusters manifest name resources roa signed_object x509")),
    Target("rrdp", seeds_wire.rrdp, 4096, within("validator/fetch", "rrdp notification")),
    Target("tal", seeds_files.tal, 2048, ("validator/object/tal", "common/encoding")),
    Target("import", seeds_files.exports, 4096,
           (*within("ctrl/payloads", "csv entry import"),
            *within("ctrl/files", "compression csv input json_input"))),
    Target("slurm", seeds_files.slurm, 2048, ("payloads/slurm", "files/json_tree")),
    Target("rtr", seeds_wire.rtr, 1024, within("ctrl/rtr", "pdu record replica responder")),
    Target("tagger", seeds_wire.tagger, 6000, within("bgp-hook", "bgp/ tagger/")),
    Target("checkpoint", seeds_wire.checkpoint, 64,
           within("bgp-hook/tagger", "checkpoint rib_scan")),
    Target("mrt", seeds_wire.mrt, 2048, within("ctrl/mrt", "peers record routes tag.c")),
    Target("splice", seeds_wire.splice, 1024, ("dataplane/splice/",)),
    Target("table", seeds_files.table, 10000,
           within("dataplane/trie", "aspa engine explain format validate tuned vrp_list")),
    Target("http", seeds_wire.http, 2048,
           (*within("ctrl/api", "batch connection delta exports response routes validity"),
            "ctrl/service/http_request")),
    Target("text", seeds_files.text, 4096,
           (*within("ctrl/route_lists", "as_path bgp_detail bird header json junos list reader "
                    "route_list table terminal words"),
            "cli/config", "tagging/key_files", "object/constraints")),
    Target("transfer", seeds_files.transfer, 1024, ("validator/transfer", "daemon/report")),
    Target("tcp-auth", seeds_wire.tcp_auth, 1024, within("dataplane/tcp-auth", "auth signature")),
)}
