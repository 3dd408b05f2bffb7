"""OpenBGPD behind the proxy, tagged with large communities."""

from harness import bgp
from harness.project import compile_table, wait_for
from harness.proxy import NEIGHBOUR_AS, PATH, ROUTER_AS, STATES, VRPS, start_proxy
from harness.routers import OpenBgpd, Peering, start_router
from harness.speaker import Speaker

PARAMETERS = {"valid": 1, "not-found": 2, "invalid": 4}


def test_openbgpd_gets_right_tags_and_a_changed_roa_flips_one(root, lab, table):
    host = lab.namespace()
    router = start_router(OpenBgpd, host, Peering(ROUTER_AS, "127.0.0.2", NEIGHBOUR_AS, "127.0.0.3",
                                                  passive=True, announce=["192.0.2.0/24"]))
    start_proxy(host, "--table", table, "--listen", "127.0.0.4", "--upstream", "127.0.0.2",
                "--upstream-source", "127.0.0.3", "--mode", "large-community")
    neighbour = Speaker.connect(host, "127.0.0.4")
    neighbour.establish(bgp.open_message(NEIGHBOUR_AS))
    neighbour.send(bgp.update(list(STATES), PATH))

    def holds(states):
        return router.routes() == {
            prefix: bgp.Route(list(PATH), [], [(ROUTER_AS, 1000, PARAMETERS[state])])
            for prefix, state in states.items()}

    wait_for(lambda: holds(STATES), "the routes")
    compile_table(table, *VRPS[1:], "AS1,198.51.100.0/24,24")
    wait_for(lambda: holds(STATES | {"198.51.100.0/24": "invalid"}), "the new tag")
    assert router.established() == 1 and router.count() == len(STATES)
