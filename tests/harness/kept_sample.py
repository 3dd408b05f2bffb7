"""Records a proxy's kept session, for later builds to open: python3 -m harness.kept_sample FILE"""

import lzma
import os
import sys
import tempfile
from pathlib import Path

from harness import bgp
from harness.network import Lab
from harness.project import compile_table
from harness.proxy import KEEPALIVE, NEIGHBOUR_AS, PATH, ROUTER_AS, STATES, VRPS, KeptProxy
from harness.speaker import Speaker, establish

# The session is left with the first HELD bytes of the last UPDATE.
HELD = 30
UPDATES = (bgp.update(list(STATES), PATH, path_id=0),
           bgp.update(["198.51.100.0/24"], [NEIGHBOUR_AS, 4200000000], path_id=7),
           bgp.update(withdraw=["203.0.113.0/24"], path_id=0),
           bgp.update(["192.0.2.0/24"], PATH, path_id=0))
EXPORT = bgp.update(["2001:db8:300::/48"], [ROUTER_AS], path_id=1)
OPENS = [bgp.open_message(asn, add_path=True) for asn in (NEIGHBOUR_AS, ROUTER_AS)]


def record(folder: Path) -> bytes:
    os.environ["ROVPLANE_RUN_DIR"] = str(folder)
    with Lab() as lab:
        proxy = KeptProxy(lab, compile_table(folder / "table", *VRPS))
        neighbour = Speaker.connect(lab.host, proxy.address, proxy.port, source="127.0.0.2",
                                    add_path=True)
        router = Speaker.accept(lab.host, proxy.router, add_path=True)
        establish(neighbour, OPENS[0], router, OPENS[1])
        router.send(EXPORT)
        neighbour.expect(bgp.UPDATE)
        # One segment, so the unfinished message has been taken when the keepalive comes out.
        neighbour.send(*UPDATES[:-1], KEEPALIVE, UPDATES[-1][:HELD])
        while router.receive() not in (KEEPALIVE, None):
            continue
        proxy.process.stop()
        return (proxy.folder / "1").read_bytes()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        Path(sys.argv[1]).write_bytes(lzma.compress(record(Path(scratch))))
