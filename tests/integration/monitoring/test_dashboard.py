"""The dashboard's queries and the alert rules, in a Prometheus that scrapes real processes."""

import json
import re
from urllib.parse import urlencode

import pytest

from harness import bgp
from harness.daemon import Daemon, write_vrps
from harness.network import free_port
from harness.process import Process
from harness.project import ROOT, wait_for
from harness.proxy import PATH, STATES, VRPS, LoopbackProxy, deliver
from harness.web import Web
from testca import Rpki

MONITORING = ROOT / "packaging/monitoring"
DASHBOARD = json.loads((MONITORING / "dashboard.json").read_text())
QUERIES = [target["expr"] for panel in DASHBOARD["panels"] for target in panel.get("targets", [])]
# No worker and no hook runs here. Prometheus must accept their queries, but has no data for them.
NOT_RUNNING = re.compile(r"rovplane_(dpdk_|ebpf_|session_untagged)")


class Prometheus:
    def __init__(self, lab, folder, ports):
        port = free_port()
        config = folder / "prometheus.yml"
        config.write_text(json.dumps({
            "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
            "rule_files": [str(MONITORING / "alerts.yml")],
            "scrape_configs": [{"job_name": "rovplane", "static_configs": [
                {"targets": [f"127.0.0.1:{target}" for target in ports]}]}]}))
        process = lab.enter_context(Process(
            "prometheus", "--config.file", config, "--storage.tsdb.path", folder / "tsdb",
            "--web.listen-address", f"127.0.0.1:{port}"))
        process.wait_for_log("Server is ready")
        self.web = Web(port)

    def ask(self, path, **parameters):
        answer = self.web.request(f"/api/v1/{path}?{urlencode(parameters)}").json()
        assert answer["status"] == "success", (parameters, answer)
        return answer["data"]

    def query(self, expression):
        filled = expression.replace("$instance", ".*").replace("$__rate_interval", "5m")
        return self.ask("query", query=filled)["result"]


def start_everything(lab, folder):
    """A validator with a missing repository, a daemon of each other kind, and a proxy."""
    rpki = Rpki()
    anchor = rpki.trust_anchor()
    anchor.roa(64510, "198.51.100.0/24")
    anchor.children.remove(anchor.child("gone", module="rsync://rpki.gone.example/repo/"))
    validator = Daemon(lab, folder, *rpki.write(folder))
    importer = Daemon(lab, folder / "importer", "--vrps", write_vrps(folder / "vrps.csv", VRPS))
    follower = Daemon(lab, folder / "follower", "--rtr-source", importer.address)
    ports = [Web(daemon.http_port).wait_until_ready().port
             for daemon in (validator, importer, follower)]
    ports.append(free_port())
    proxy = LoopbackProxy(lab, validator.table, "--metrics-listen", f"127.0.0.1:{ports[-1]}")
    session = proxy.session()
    deliver(*session, bgp.update(list(STATES), PATH))
    return ports, session


@pytest.mark.plain_build  # what is tried here is the shipped files
def test_each_query_finds_data_and_the_rules_see_a_session_go_down(lab, tmp_path):
    ports, session = start_everything(lab, tmp_path)
    prometheus = Prometheus(lab, tmp_path, ports)
    assert len(QUERIES) > 30
    for query in QUERIES:
        wait_for(lambda: prometheus.query(query) or NOT_RUNNING.search(query), f"data for {query}")

    variable = DASHBOARD["templating"]["list"][1]["query"]
    metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", variable).groups()
    wait_for(lambda: len(prometheus.ask(f"label/{label}/values", **{"match[]": metric})) == 4,
             "every instance")

    rules = [rule for group in prometheus.ask("rules")["groups"] for rule in group["rules"]]
    assert {rule["health"] for rule in rules} == {"ok"}
    for name in set(re.findall(r"rovplane_\w+", " ".join(rule["query"] for rule in rules))):
        assert prometheus.query(name) or NOT_RUNNING.match(name), name

    def alerts():
        return {alert["labels"]["alertname"]: alert["annotations"]["summary"]
                for alert in prometheus.ask("alerts")["alerts"]}

    # On a busy machine, a scrape can take longer than its second.
    assert set(alerts()) <= {"RovplaneDown"}
    for end in session:
        end.socket.close()
    summary = wait_for(lambda: alerts().get("RovplaneSessionDown"), "the alert")
    assert summary == f"The BGP session with 127.0.0.1 through 127.0.0.1:{ports[-1]} is down"


def test_the_metrics_of_workers_and_hooks_are_named_in_their_sources():
    sources = "".join(path.read_text() for path in (ROOT / "ctrl").rglob("*.c"))
    shipped = "".join(path.read_text() for path in MONITORING.iterdir())
    names = {name for name in re.findall(r"rovplane_\w+", shipped) if NOT_RUNNING.match(name)}
    assert names
    for name in names:
        # The hooks' counters are in a table, without what all their names share.
        spellings = name.removeprefix("rovplane_"), re.sub("^rovplane_ebpf_|_total$", "", name)
        assert any(f'"{spelling}"' in sources for spelling in spellings), name
