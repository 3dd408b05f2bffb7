"""VRPs and routes in any number, whose states are known by construction.

A region is an IPv4 /16 and an IPv6 /32 with ASes of its own, laid out by one of a few seeded
plans. 5,700 regions have as many VRPs and routes as the Internet has, and ten times that fill all
of the IPv4 unicast space.
"""

import random
import struct
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from harness import bgp
from harness.proxy import NEIGHBOUR_AS

GLOBAL_REGIONS = 5700
ROUTES_PER_REGION, VRPS_PER_REGION = 228, 127
PLANS = 50
# These stand for a region's own bytes in a plan's UPDATEs.
SOME_AS, SOME_PLACE = 0xEEEEEEEE, b"\xde\xed"


@dataclass
class Holder:
    """One AS's block and some of its parts. In the texts, {4} and {6} are the region's place."""

    number: int
    prefixes: list[str]
    pieces: list[bytes] = field(init=False)  # of its UPDATE, on either side of the origin

    def __post_init__(self) -> None:
        whole = bgp.update([text.replace("{4}", "222.237").replace("{6}", "deed")
                            for text in self.prefixes], (NEIGHBOUR_AS, 64496, SOME_AS))
        self.pieces = whole.split(SOME_AS.to_bytes(4, "big"))
        assert len(self.pieces) == 2 and whole.count(SOME_PLACE) == len(self.prefixes)


def _block(rng: random.Random, number: int) -> list[str]:
    if rng.random() < 0.8:
        return [f"{{4}}.{4 * number}.0/22", *(f"{{4}}.{4 * number + part}.0/24"
                                              for part in rng.sample(range(4), rng.randint(2, 4)))]
    return [f"2a00:{{6}}:{number:x}00::/40", *(f"2a00:{{6}}:{number:x}{part:02x}::/48"
                                               for part in rng.sample(range(256), 4))]


class Plan:
    """In its texts, {as} is the region's number, which two more digits make an AS number."""

    def __init__(self, rng: random.Random) -> None:
        self.holders: list[Holder] = []
        self.states: Counter[str] = Counter()
        routes: list[str] = []
        vrps: list[str] = []
        for number in range(64):
            prefixes = _block(rng, number)[:ROUTES_PER_REGION - len(routes)]
            if not prefixes:
                break
            self.holders.append(Holder(number, prefixes))
            signed = prefixes[:min(len(prefixes) - (rng.random() < 0.05),
                                   VRPS_PER_REGION - len(vrps))]
            routes += (f"{prefix} {{as}}{number:02}\n" for prefix in prefixes)
            vrps += (f"AS{{as}}{number:02},{prefix},{prefix.partition('/')[2]},generated\n"
                     for prefix in signed)
            self.states["valid"] += len(signed)
            self.states["invalid" if signed else "not-found"] += len(prefixes) - len(signed)
        self.routes, self.vrps = "".join(routes), "".join(vrps)


class Internet:
    def __init__(self, rng: random.Random, regions: int) -> None:
        plans = [Plan(rng) for _ in range(PLANS)]
        places = rng.sample(range(1 << 8, 224 << 8), regions)
        self._regions = [(place, rng.choice(plans)) for place in places]
        self.states = sum((plan.states for _, plan in self._regions), Counter())
        self.route_count, self.vrp_count = self.states.total(), self.states["valid"]

    def _texts(self, name: str) -> Iterator[str]:
        for place, plan in self._regions:
            yield (getattr(plan, name).replace("{4}", f"{place >> 8}.{place & 255}")
                   .replace("{6}", f"{place:x}").replace("{as}", str(1000 + place)))

    def vrps(self) -> Iterator[str]:
        """Rows of CSV, a region at a time."""
        return self._texts("vrps")

    def routes(self) -> Iterator[str]:
        return self._texts("routes")

    def updates(self) -> Iterator[list[bytes]]:
        for place, plan in self._regions:
            own = place.to_bytes(2, "big")
            yield [holder.pieces[0] + struct.pack("!I", (1000 + place) * 100 + holder.number)
                   + holder.pieces[1].replace(SOME_PLACE, own) for holder in plan.holders]
