"""The public captures pass through the parser, which agrees with tshark."""

from collections import defaultdict

from harness import bgp
from harness.project import run
from harness.tagger import NEIGHBOUR, ROUTER

FIELDS = ("tcp.stream", "tcp.srcport", "tcp.payload", "bgp.nlri_prefix",
          "bgp.mp_reach_nlri_ipv4_prefix", "bgp.mp_reach_nlri_ipv6_prefix",
          "bgp.update.path_attribute.mp_reach_nlri.safi")


def directions(data, tmp_path):
    """The bytes that each end of each connection sent, and the addresses that it announced."""
    run("mergecap", "-a", "-w", tmp_path / "all", *sorted((data / "pcap").glob("*/*.pcap*")))
    listing = run("tshark", "-r", tmp_path / "all", "-T", "fields",
                  *(f"-e{name}" for name in FIELDS),
                  "-Y", "tcp.len > 0 && !tcp.analysis.retransmission").stdout
    sent, announced = defaultdict(bytes), defaultdict(list)
    for row in listing.splitlines():
        connection, port, payload, *lists, safi = row.split("\t")
        sent[connection, port] += bytes.fromhex(payload)
        unicast = lists if set(safi.split(",")) == {"1"} else lists[:1]
        announced[connection, port] += [each for found in unicast if found
                                        for each in found.split(",")]
    return sent, announced


def replay(tagger, messages, opens):
    """Gives the announced addresses, or None if a message is malformed under these OPENs."""
    offers = [dict(bgp.decode_open(each).capabilities) for each in opens]
    form = {"four_octet": all(65 in each for each in offers),
            "add_path": all(each.get(69, b"\0")[-1] == 3 for each in offers)}
    out = tagger.start(opens=opens).send(*messages)
    if any("RFC" in event for event in tagger.events):
        return None
    assert ([each for each in out if bgp.kind_of(each) != bgp.UPDATE]
            == [each for each in messages if bgp.kind_of(each) != bgp.UPDATE])
    updates = [bgp.decode_update(each, **form) for each in out if bgp.kind_of(each) == bgp.UPDATE]
    assert all(len(update.route.tags) == 1 for update in updates if update.announced)
    assert tagger.start("mode=observe", opens=opens).send(*messages) == messages
    return sorted(prefix.split("/")[0] for update in updates for prefix in update.announced)


def test_every_captured_route_leaves_with_one_tag(tagger, data, tmp_path):
    sent, announced = directions(data, tmp_path)
    messages = {key: bgp.split(stream)[0] for key, stream in sent.items()}
    opens = {key: each[0] for key, each in messages.items() if bgp.kind_of(each[0]) == bgp.OPEN}
    guesses = [(bgp.open_message(NEIGHBOUR, **form), bgp.open_message(ROUTER, **form))
               for form in ({}, {"four_octet": False}, {"add_path": True})]
    routes, malformed = 0, []
    for key, stream in messages.items():
        stream = stream[key in opens:]
        others = [found for other, found in opens.items() if other[0] == key[0] and other != key]
        for guess in guesses if key in opens else ():
            assert tagger.start(opens=(opens[key], guess[1])).status["established"]
        # Many captures lack an OPEN, and so do not say how they are encoded.
        pairs = [(opens[key], others[0])] if key in opens and others else guesses
        results = [replay(tagger, stream, pair) for pair in pairs]
        if results == [None] * len(pairs):
            malformed += stream
            assert tagger.start("mode=observe", opens=pairs[-1]).send(*stream) == stream
        else:
            assert sorted(announced[key]) in results, key
            routes += len(announced[key])
    # tcpdump's bgp-addpath.pcap has each multiprotocol attribute twice, and flagged as well-known.
    assert routes > 100 and [len(each) for each in malformed] == [231]
