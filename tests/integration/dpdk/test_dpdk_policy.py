"""Which sessions a worker touches, and a policy that changes under a live one."""

import signal

from harness import bgp
from harness.dpdk import NEIGHBOUR, ROUTER, start_on_memif
from harness.dpdk_cases import CHANGED_TAGS, TAGS, UPDATE, publish, tags_in
from harness.project import ROVPLANE_DPDK, rovplane, run
from harness.prometheus import status_of

NOT_INVALID = {prefix for prefix, state in TAGS.items() if state != "invalid"}
WARNING = "neither router-address nor mode = bypass is set"


def reload(worker, config, text):
    done = worker.process.log().count("reloaded")
    config.write_text(text)
    worker.process.send(signal.SIGHUP)
    worker.process.wait_for_log("reloaded", done + 1)


def test_only_the_routers_own_sessions_are_touched_or_listed(lab, table, tmp_path):
    config = tmp_path / "config"
    config.write_text("")
    worker, pair = start_on_memif(lab, table, "--config", config, "--drop-untagged")
    for port, (settings, is_ours) in enumerate([
            ("router-address = 198.51.100.0/24\nrouter-address = fe80::/10\n", False),
            (f"router-address = {NEIGHBOUR}\n", False),
            ("mode = bypass\n[neighbour 198.51.100.1]\nmode = community\n", False),
            (f"router-address = {ROUTER}\n[neighbour {NEIGHBOUR}]\nmode = bypass\n", False),
            (f"router-address = 2001:db8::1\nrouter-address = {ROUTER}\n", True),
            (f"mode = bypass\n[neighbour {NEIGHBOUR}]\nmode = community\n", True)], 40000):
        reload(worker, config, settings)
        pair.new_ends(port)
        pair.establish()
        delivered = pair.deliver(UPDATE)
        assert tags_in(delivered) == TAGS if is_ours else delivered == UPDATE
    status = status_of(worker.process.pid)
    assert [session["state"] for session in status["sessions"]] == ["established"] * 2
    assert worker.process.log().count(WARNING) == 1, "only the first settings had neither"


def test_the_check_warns_unless_either_is_set_and_names_a_bad_address(tmp_path):
    def check(*flags, **options):
        return run(ROVPLANE_DPDK, "--", "--check", *flags, **options).stderr

    assert WARNING in check()
    assert WARNING not in check("--router-address", ROUTER) + check("--mode", "bypass")
    (tmp_path / "config").write_text("\nrouter-address = 192.0.2.1/24\n")
    assert "config:2" in check("--config", tmp_path / "config", status=1)


def test_a_reload_turns_a_live_session_from_observing_to_enforcing_and_back(lab, table, tmp_path):
    config = tmp_path / "config"
    config.write_text("mode = observe\n")
    worker, pair = start_on_memif(lab, table, "--config", config)
    pair.establish()
    assert pair.deliver(UPDATE) == UPDATE
    for settings, expected in [
            ("mode = no-tag\ninvalid = withdraw\n", dict.fromkeys(NOT_INVALID, "")),
            ("mode = community\n", TAGS),
            ("router-address = 198.51.100.1\n", tags_in(UPDATE))]:
        reload(worker, config, settings)
        pair.run_until(lambda: tags_in(pair.router.received) == expected, settings)
    assert "ended" not in worker.process.log()


def test_the_routes_of_every_queue_are_listed(lab, table, tmp_path):
    (tmp_path / "config").write_text(f"[neighbour {NEIGHBOUR}]\nname = transit\n")
    _, pair = start_on_memif(lab, table, "--config", tmp_path / "config", queues=2, lcores=2)
    for port in range(40000, 40004):
        pair.new_ends(port)
        pair.establish()
        pair.deliver(UPDATE)
    listed = rovplane("routes", "--state", "invalid").stdout
    assert [listed.count(f"{prefix} ") for prefix in TAGS] == [
        4 * (state == "invalid") for state in TAGS.values()]
    assert rovplane("routes", "--json").stdout.count("transit") == 4 * len(TAGS)


def test_the_routers_invalid_exports_are_held_back_until_they_are_good(lab, table):
    publish(table, changed=True)
    _, pair = start_on_memif(lab, table, "--export-invalid", "withdraw")
    pair.establish()
    pair.router.unsent += bgp.update(list(TAGS), [64500, 64501])
    good = {prefix for prefix, state in CHANGED_TAGS.items() if state != "invalid"}
    pair.run_until(lambda: set(tags_in(pair.neighbour.received)) == good, "the good exports")
    publish(table)
    pair.run_until(lambda: set(tags_in(pair.neighbour.received)) == NOT_INVALID, "the held one")
