"""A source that suddenly gives nothing has more likely broken than been emptied."""

import pytest

from harness import rtr
from harness.daemon import Daemon
from harness.project import compile_table, rovplane
from testca import Rpki

PREFIXES = [f"10.0.{number}.0/24" for number in range(100)]
MANY = [f"AS64500,{prefix},24" for prefix in PREFIXES]


def empty_a_cache(lab, folder, vrps, *flags):
    cache = lab.enter_context(rtr.ScriptedCache())
    daemon = Daemon(lab, folder, "--rtr-source", cache.address, *flags)
    link = cache.take()
    lab.callback(link.close)
    link.expect(rtr.RESET_QUERY)
    link.send(cache.answer(2, 1, *(rtr.prefix(2, vrp) for vrp in vrps)))
    daemon.wait_for_vrps(*vrps)
    link.send(rtr.Pdu(2, rtr.SERIAL_NOTIFY, cache.SESSION, rtr.words(2)))
    link.expect(rtr.SERIAL_QUERY)
    link.send(cache.answer(2, 2, *(rtr.prefix(2, vrp, announces=False) for vrp in vrps)))
    return daemon


def test_a_cache_that_withdraws_all_is_held_until_the_operator_agrees(lab, tmp_path):
    daemon = empty_a_cache(lab, tmp_path, MANY)
    daemon.wait_for_log("withdrew 100 of its 100 VRPs")
    assert daemon.vrps() == set(MANY) and daemon.state_of(PREFIXES[0], 64500) == "valid"
    rovplane("guard", "--store", daemon.store, "--release")
    daemon.wait_for_vrps()


@pytest.mark.parametrize("vrps, flags", [(MANY[1:], []), (MANY, ["--allow-empty"])])
def test_a_few_vrps_may_all_go_and_so_may_many_if_that_is_allowed(lab, tmp_path, vrps, flags):
    empty_a_cache(lab, tmp_path, vrps, *flags).wait_for_vrps()


def test_a_validator_that_finds_nothing_keeps_the_last_runs_table_until_vrps_return(lab, tmp_path):
    rpki = Rpki()
    anchor = rpki.trust_anchor()
    compile_table(tmp_path / "table", *MANY)
    daemon = Daemon(lab, tmp_path, *rpki.write(tmp_path))
    daemon.wait_for_log("published serial")
    assert daemon.vrps() == set(MANY) and daemon.status()["holds"]
    anchor.roa(64500, PREFIXES[0])
    rpki.write(tmp_path)
    daemon.reload()
    daemon.wait_for_vrps(MANY[0])
