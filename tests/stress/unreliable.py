"""An RPKI whose repositories misbehave on request, while its CAs go on publishing and moving.

Each trust anchor certifies providers. A provider has a ROA for its /8, and customers in other
repositories, each with a ROA for a /16 of it. So a set that lacks a customer but has its provider
makes a good route invalid.
"""

import itertools
import random
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path

from harness.network import Lab
from harness.rrdp_server import Handler, RrdpServer, cut_short
from harness.rsync_server import RsyncServer
from testca import DAY, HOUR, Rpki, RrdpRepository
from testca.authority import Authority

Route = tuple[str, int]


class Repository:
    """One RRDP repository and its rsync module. `fault` names what is wrong with RRDP, or is ""."""

    def __init__(self, world: "World", name: str) -> None:
        self.world, self.name = world, name
        self.rrdp = RrdpRepository(world.https.url(name + "/"))
        self.rrdp.serial = 100_000
        self.module = world.rsync.module(name)
        self.fault = ""
        self.polls = 0
        self._files: dict[str, bytes] = {}  # a server keeps old snapshots for a while
        self._versions: list[tuple[int, dict[str, bytes], dict[int, bytes], bytes]] = []
        self._other_notification = b""

    def publish(self) -> None:
        rrdp = self.rrdp
        if self.fault != "rolled back":
            rrdp.update(self.world.rpki.objects(rrdp.notify))
        if not self._versions or self._versions[-1][0] != rrdp.serial:
            self._versions.append((rrdp.serial, rrdp.objects, dict(rrdp.deltas), rrdp.snapshot))
        self._files.update(rrdp.files())

    def roll_back(self, rng: random.Random) -> None:
        """Restores a backup, perhaps with a much lower serial, and serves it until it is healed."""
        rrdp = self.rrdp
        del self._versions[rng.randrange(len(self._versions)) + 1:]
        rrdp.serial, rrdp.objects, deltas, rrdp.snapshot = self._versions[-1]
        rrdp.deltas = dict(deltas)
        if rng.random() < 0.5:
            objects, rrdp.objects = rrdp.objects, {}
            rrdp.serial -= 1000
            rrdp.update(objects)
            rrdp.deltas, self._versions = {}, []
        self.fault = "rolled back"

    def add_back_end(self, rng: random.Random) -> None:
        """It has a session of its own and an older state, and answers every other poll."""
        other = RrdpRepository(self.rrdp.base)
        other.update(rng.choice(self._versions)[1])
        self._files[other.snapshot_url()] = other.snapshot
        self._other_notification = other.notification()
        self.fault = "two back ends"

    def start_new_session(self) -> None:
        self.rrdp.reset()
        self.rrdp.serial, self.rrdp.objects = 100_000, {}
        self._versions, self.fault = [], ""

    def serve(self, handler: Handler) -> None:
        is_poll = handler.record.url == self.rrdp.notify
        self.polls += is_poll
        while self.fault == "stalled" and not handler.server.released.wait(0.05):
            continue
        if self.fault == "slow" and not is_poll:
            time.sleep(1)
        with self.world.lock:
            content = self._files.get(handler.record.url)
        if is_poll and self.fault == "two back ends" and self.polls % 2:
            content = self._other_notification
        handler.content = lambda: content
        if self.fault in ("down", "down once"):
            self.fault = self.fault if self.fault == "down" else ""
            handler.respond(503)
        elif self.fault == "cut short" and content and not is_poll:
            cut_short(handler)
        else:
            handler.serve()


@dataclass(eq=False)
class Holder:
    """A provider or a customer. The first of its routes is for all its addresses."""

    ca: Authority
    routes: list[Route]
    this_update: int
    lifetime: int
    customers: list["Holder"] = field(default_factory=list)

    def publish(self) -> None:
        self.this_update += 1
        self.ca.publish(this_update=self.this_update, next_update=self.ca.rpki.now + self.lifetime)

    def sign(self, route: Route) -> None:
        self.ca.roa(route[1], route[0], name=f"{route[1]}.roa")


class World:
    """Hold `lock` while changing it, and then call publish()."""

    def __init__(self, lab: Lab, folder: Path, rng: random.Random) -> None:
        self.rng, self.rpki, self.lock = rng, Rpki(), threading.RLock()
        self.https = lab.enter_context(RrdpServer(folder))
        self.rsync = lab.enter_context(RsyncServer(folder))
        self.https.faults[""] = self._serve
        self.is_online = True
        self.repositories: dict[str, Repository] = {}
        self.providers: list[Holder] = []
        self.uncertified: list[Holder] = []
        self._numbers = itertools.count(1)
        self.anchors = []
        for name in ("east", "west"):
            home = self.new_repository()
            anchor = self.rpki.trust_anchor(name, module=home.module, notify=home.rrdp.notify,
                                            tal_uris=[self.https.url(f"{name}.cer")])
            self.anchors.append(Holder(anchor, [], self.rpki.now - 20 * HOUR, 30 * DAY))
        for anchor in self.anchors:
            self.add_provider(anchor, [self.new_repository() for _ in range(2)], are_young=True)
        self.publish()

    def _serve(self, handler: Handler) -> None:
        repository = self.repositories.get(handler.path.split("/")[1])
        if not self.is_online:
            handler.respond(503)
        elif repository:
            repository.serve(handler)
            del handler.content  # the handler also takes the connection's next request
        else:
            handler.serve()

    def new_repository(self) -> Repository:
        name = f"repository{next(self._numbers)}"
        self.repositories[name] = Repository(self, name)
        return self.repositories[name]

    def publish(self) -> None:
        for repository in self.repositories.values():
            repository.publish()
        self.https.publish(self.rpki)
        self.rsync.publish(self.rpki)

    def heal(self) -> None:
        self.is_online, self.rsync.down = True, False
        for repository in self.repositories.values():
            repository.fault = ""

    def polls(self) -> dict[Repository, int]:
        return {each: each.polls for each in self.repositories.values()}

    def holders(self) -> list[Holder]:
        return [holder for provider in self.providers for holder in (provider, *provider.customers)]

    def repositories_in_use(self) -> list[Repository]:
        in_use = {holder.ca.notify for holder in (*self.anchors, *self.holders())}
        return [each for each in self.repositories.values() if each.rrdp.notify in in_use]

    def _certify(self, parent: Authority, name: str, prefix: str, home: Repository,
                 **fields: object) -> Authority:
        """Each certificate names a folder that was never used before."""
        return parent.child(name, prefix, directory=f"{home.module}{name}-{next(self._numbers)}/",
                            notify=home.rrdp.notify, **fields)

    def _add_holder(self, parent: Holder, prefix: str, home: Repository, age: int) -> Holder:
        asn = 64500 + next(self._numbers)
        holder = Holder(self._certify(parent.ca, f"as{asn}", prefix, home), [(prefix, asn)],
                        self.rpki.now - age, self.rng.choice((2, 30)) * DAY)
        holder.sign(holder.routes[0])
        holder.publish()
        parent.customers.append(holder)
        parent.publish()
        return holder

    def add_provider(self, anchor: Holder, homes: list[Repository],
                     are_young: bool = False) -> Holder:
        """It publishes in the first repository, and has a customer in each. Young customers have
        manifests that a clock some hours behind would take to be from the future."""
        octet = 11 + len(self.providers) + len(self.uncertified)
        provider = self._add_holder(anchor, f"{octet}.0.0.0/8", homes[0], 20 * HOUR)
        for number, home in enumerate(homes, 1):
            self._add_holder(provider, f"{octet}.{number}.0.0/16", home,
                             HOUR if are_young else 20 * HOUR)
        self.providers.append(provider)
        return provider

    def add_roa(self, holder: Holder) -> None:
        """For a more specific route, which is invalid until the ROA has arrived."""
        network = holder.routes[0][0].rpartition(".0.0/")[0]
        holder.routes.append((f"{network}.{len(holder.routes)}.0/24", 64500 + next(self._numbers)))
        holder.sign(holder.routes[-1])
        holder.publish()

    def move(self, provider: Holder, customer: Holder, home: Repository, keeps_old: bool) -> None:
        old = customer.ca
        customer.ca = self._certify(provider.ca, old.name, customer.routes[0][0], home, key=old.key)
        if not keeps_old:
            provider.ca.children.remove(old)
        for route in customer.routes:
            customer.sign(route)
        customer.publish()
        provider.publish()

    def toggle_certificate(self, provider: Holder) -> None:
        """Its trust anchor withdraws its certificate, or issues it again."""
        anchor = next(anchor for anchor in self.anchors if provider in anchor.customers)
        if provider in self.providers:
            self.providers.remove(provider)
            self.uncertified.append(provider)
            anchor.ca.withdraw(provider.ca)
        else:
            self.uncertified.remove(provider)
            self.providers.append(provider)
            provider.ca.reissue()
        anchor.publish()

    def vrps(self) -> set[str]:
        return {f"AS{asn},{prefix},{prefix.partition('/')[2]}"
                for holder in self.holders() for prefix, asn in holder.routes}
