"""A small RPKI on loopback servers, whose CAs keep changing their ROAs.

The daemon polls a repository only once in two seconds. So each CA has a repository of its own, and
the servers hold a poll back until there is a change: a change then reaches the daemon at once.
"""

import itertools
import random
import threading
from pathlib import Path

from harness.network import Lab
from harness.rrdp_server import Handler, RrdpServer
from harness.rsync_server import RsyncServer
from testca import Authority, Published, Rpki, RrdpRepository, new_key, write_tree
from testca.rrdp import sha256

ORIGIN = 64510  # half of the ROAs are for this AS, and each other has one of its own
SLOTS = 3
REPOSITORIES_PER_SERVER = 15  # the daemon makes 16 requests of a server at once
DELTAS_KEPT = 3
PADDING_FILE_SIZE = 100_000


class Member:
    """A CA with a ROA for each of a few prefixes. Subclasses say how it publishes."""

    uri: str  # of its repository

    def __init__(self, world: "World", **place: str) -> None:
        self.world = world
        self.number = number = next(world.networks)
        self.authority = world.anchor.child(
            f"ca{number}", f"10.{number}.0.0/16, 12.{number}.0.0/16", **place)
        self._extra: set[str] = set()
        self.prefixes = [f"10.{number}.{slot}.0/24" for slot in range(SLOTS)]
        self.roas: dict[str, tuple[int, Published]] = {}
        self._padding: list[str] = []
        for prefix in self.prefixes:
            self._issue(prefix, ORIGIN)

    def _issue(self, prefix: str, asn: int) -> str:
        roa = self.authority.roa(asn, prefix)
        self.roas[prefix] = asn, roa
        self.world.vrps |= {vrp := f"AS{asn},{prefix},24"}
        return vrp

    def _replace_extra(self, count: int) -> None:
        asn = next(self.world.asns)
        prefixes = [f"12.{self.number}.{index}.0/24" for index in range(count)]
        self.authority.roa(asn, *prefixes, name="extra.roa", resources=f"12.{self.number}.0.0/16")
        self.world.vrps -= self._extra
        self._extra = {f"AS{asn},{prefix},24" for prefix in prefixes}
        self.world.vrps |= self._extra

    def change(self, padding: int = 0, extra: int = 0) -> str:
        """Replaces a ROA, and returns the VRP that is gained.

        So many large files, and so many further VRPs, are replaced too.
        """
        if extra:
            self._replace_extra(extra)
        rng = self.world.rng
        prefix = rng.choice(self.prefixes)
        asn, roa = self.roas[prefix]
        self.authority.withdraw(roa)
        self.world.vrps -= {f"AS{asn},{prefix},24"}
        for name in self._padding:
            del self.authority.files[name]
        self._padding = [f"padding{number}.bin" for number in range(padding)]
        for name in self._padding:
            self.authority.files[name] = rng.randbytes(PADDING_FILE_SIZE)
        return self._issue(prefix, ORIGIN if asn != ORIGIN else next(self.world.asns))

    def publish(self) -> None:
        raise NotImplementedError


def objects_of(authority: Authority) -> dict[str, bytes]:
    return {authority.directory + name: content for name, content in authority.served().items()}


class Feed:
    """An RRDP repository that keeps a poll waiting for up to `patience` seconds."""

    def __init__(self, server: RrdpServer, name: str, patience: float) -> None:
        self.server, self.patience = server, patience
        self.repository = RrdpRepository(server.url(f"{name}/"))
        self.waiting = 0
        self._files: dict[str, bytes] = {}
        self._etag = ""
        self._news = threading.Condition()
        server.faults[f"/{name}/notification.xml"] = self._poll

    def _poll(self, handler: Handler) -> None:
        with self._news:
            self.waiting += 1
            self._news.wait_for(lambda: handler.headers["If-None-Match"] != self._etag,
                                self.patience)
            self.waiting -= 1
        handler.serve()

    def publish(self, objects: dict[str, bytes]) -> None:
        repository = self.repository
        repository.update(objects)
        repository.deltas.pop(repository.serial - DELTAS_KEPT, None)
        with self._news:
            files = repository.files()
            self.server.files.update(files)
            for url in self._files.keys() - files.keys():
                del self.server.files[url]
            self.server.requests.clear()
            self._files, self._etag = files, f'"{sha256(files[repository.notify])[:16]}"'
            self._news.notify_all()


class RrdpMember(Member):
    def __init__(self, world: "World") -> None:
        self.feed = world.feed()
        self.uri = self.feed.repository.notify
        super().__init__(world, notify=self.uri)

    def publish(self) -> None:
        self.feed.publish(objects_of(self.authority))


class RsyncMember(Member):
    def __init__(self, world: "World") -> None:
        self.server = world.lab.enter_context(RsyncServer(world.folder))
        self.uri = self.server.module()
        super().__init__(world, module=self.uri)

    def publish(self) -> None:
        write_tree(self.server.root.parent, objects_of(self.authority))
        self._connections = self.server.connections

    def is_asked(self) -> bool:
        """Whether a client has come since the last publication."""
        return self.server.connections > self._connections


class World:
    """`vrps` is what a relying party should have. A change replaces that set with another.

    The trust anchor has `ballast` more VRPs, which never change. No rsync URI is ever fetched
    but an RsyncMember's: the others name a port of this host that nothing listens on.
    """

    def __init__(self, lab: Lab, folder: Path, rng: random.Random, *, rrdp: int, rsync: int = 0,
                 ballast: int = 0, patience: float = 10) -> None:
        self.lab, self.folder, self.rng, self.patience = lab, folder, rng, patience
        self.networks, self.asns = itertools.count(), itertools.count(100_000)
        self.feeds: list[Feed] = []
        self.vrps: frozenset[str] = frozenset()
        rpki, key, own = Rpki(), new_key(), self.feed()
        rpki.new_ee_key = lambda: key
        closed = lab.host.socket()
        closed.bind(("127.0.0.1", 0))
        self.anchor = rpki.trust_anchor(
            module=f"rsync://127.0.0.1:{closed.getsockname()[1]}/repo/",
            notify=own.repository.notify, tal_uris=[own.server.url("ta.cer")])
        own.server.files[self.anchor.tal_uris[0]] = self.anchor.issued.content
        if ballast:
            self.add_ballast(ballast)
        self.rrdp = [RrdpMember(self) for _ in range(rrdp)]
        self.rsync = [RsyncMember(self) for _ in range(rsync)]
        for member in (*self.rrdp, *self.rsync):
            member.publish()
        own.publish(objects_of(self.anchor))
        self.flags = ["--tal", rpki.write_tals(folder / "tals"), *own.server.flags, "--refresh", 1,
                      *(["--rsync-refresh", 1] if rsync else [])]

    def feed(self) -> Feed:
        count = len(self.feeds)
        server = (self.feeds[-1].server if count % REPOSITORIES_PER_SERVER
                  else self.lab.enter_context(RrdpServer(self.folder)))
        self.feeds.append(Feed(server, f"rrdp{count}", self.patience))
        return self.feeds[-1]

    def add_ballast(self, count: int) -> None:
        prefixes = [f"11.{number >> 8}.{number & 255}.0/24" for number in range(count)]
        self.anchor.roa(ORIGIN, *prefixes, resources="11.0.0.0/8")
        self.vrps |= {f"AS{ORIGIN},{prefix},24" for prefix in prefixes}
