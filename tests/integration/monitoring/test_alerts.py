"""Each shipped alert rule fires for its fault and for nothing else, by `promtool test rules`."""

import json
import re

import pytest

from harness.project import ROOT, run

RULES = ROOT / "packaging/monitoring/alerts.yml"
FAULT_BEGINS, LAST_MINUTE = 60, 100
SESSION = 'neighbour="192.0.2.1"'

# An alert's series; its value while all is well, and from the fault on; and the minutes until the
# alert fires. A value such as 1+1 rises each minute.
FAULTS = {
    "Down": ("up", 1, 0, 5),
    "ReloadFailed": ("rovplane_reload_ok", 1, 0, 5),
    "NoTable": ("rovplane_table_loaded", 1, 0, 30),
    "TableExpiring": ("rovplane_table_expiry_timestamp_seconds", "3600+60", 6000, 16),
    "NotReady": ("rovplane_ready", 1, 0, 30),
    "SourceFailing": ("rovplane_source_ok", 1, 0, 15),
    "CannotWriteTable": ("rovplane_table_ok", 1, 0, 5),
    "CannotWriteStore": ("rovplane_store_ok", 1, 0, 15),
    "SlurmRefused": ("rovplane_slurm_ok", 1, 0, 5),
    "ExportStale": ("rovplane_export_stale", 0, 1, 15),
    "TalMissing": ("rovplane_missing_tals", 0, 1, 15),
    "TrustAnchorFailing": ('rovplane_trust_anchor_ok{trust_anchor="north"}', 1, 0, 30),
    "VrpsDropped": ("rovplane_vrps", "700000-100", 620000, 10),
    "GuardHolding": ("rovplane_guard_held_vrps", 0, 500, 0),
    # The test's clock starts at 0, which is also this metric's value for "never".
    "WatchedVrpChanged": ("rovplane_watch_last_alert_timestamp_seconds", -3600, 3600, 0),
    "ManyRepositoriesFailing": ('rovplane_repository_failures{uri="a"}', 0, "1+1", 30),
    "ValidatorRestarting": ("rovplane_validator_restarts_total", 7, "8+1", 2),
    "CacheFailing": ('rovplane_cache_synced{cache="192.0.2.9:323"}', 1, 0, 15),
    "RoutersGone": ("rovplane_rtr_routers", 2, 0, 15),
    "SessionDown": (f"rovplane_session_established{{{SESSION}}}", 1, 0, 5),
    "SessionEnded": (f'rovplane_session_errors_total{{{SESSION},reason="bad-header"}}', 3, 4, 0),
    "RouteLimitReached": ('rovplane_session_dropped_routes_total{reason="route-limit"}', 0, 9, 0),
    "SessionUntagged": (f"rovplane_session_untagged{{{SESSION}}}", 0, 1, 5),
    "InvalidExports": ('rovplane_session_exported_routes{state="invalid"}', 0, 2, 15),
    "PortDown": ('rovplane_dpdk_port_up{port="0"}', 1, 0, 1),
    "PortNotAttached": ('rovplane_dpdk_port_attached{port="0"}', 1, 0, 5),
    "HookNotAttached": ("rovplane_ebpf_attached", 1, 0, 5),
    "HookEndedSession": (f"rovplane_ebpf_failed_sessions_total{{{SESSION}}}", 0, 1, 0),
    "OnChangeFailing": ("rovplane_ebpf_on_change_failures_total", 0, 1, 0),
}

# What a healthy system also shows, and no alert may take for a fault.
HARMLESS = {
    'up{job="other"}': 0,
    'rovplane_rtr_routers{instance="never-had-routers"}': 0,
    'rovplane_repository_failures{uri="b"}': "1+1",
    'rovplane_repository_failures{uri="c"}': 0,
    'rovplane_session_dropped_routes_total{reason="invalid-origin"}': "0+5",
    'rovplane_session_exported_routes{state="valid"}': 20,
}


def series(selector, *stretches):
    """Each stretch is a value and its minutes. The job and the instance have defaults."""
    name, _, written = selector.partition("{")
    labels = {"job": "rovplane", "instance": "host", **dict(re.findall(r'(\w+)="(.*?)"', written))}
    pairs = ",".join(f'{label}="{value}"' for label, value in labels.items())
    steps = (f"{value}{'' if re.search(r'.[+-]', str(value)) else '+0'}x{minutes - 1}"
             for value, minutes in stretches)
    return {"series": f"{name}{{{pairs}}}", "values": " ".join(steps)}


def firing(minute, *names):
    return {"expr": 'count by (alertname) (ALERTS{alertstate="firing"})', "eval_time": f"{minute}m",
            "exp_samples": [{"labels": f'{{alertname="Rovplane{name}"}}', "value": 1}
                            for name in names]}


def case(alert):
    """Every series is there, and one of them goes wrong."""
    fires = FAULT_BEGINS + FAULTS[alert][3]
    inputs = [series(selector, (well, FAULT_BEGINS), (faulty, LAST_MINUTE - FAULT_BEGINS))
              if name == alert else series(selector, (well, LAST_MINUTE))
              for name, (selector, well, faulty, _) in FAULTS.items()]
    inputs += [series(selector, (value, LAST_MINUTE)) for selector, value in HARMLESS.items()]
    return {"name": alert, "interval": "1m", "input_series": inputs,
            "promql_expr_test": [firing(fires - 1), firing(fires, alert)]}


@pytest.mark.plain_build  # none of our programs runs
def test_each_alert_fires_for_its_own_fault_and_on_time(tmp_path):
    assert re.findall(r"alert: Rovplane(\w+)", RULES.read_text()) == list(FAULTS)
    run("promtool", "check", "rules", "--lint-fatal", RULES)
    tests = tmp_path / "tests.yml"
    tests.write_text(json.dumps({"rule_files": [str(RULES)], "evaluation_interval": "1m",
                                 "tests": [case(alert) for alert in FAULTS]}))
    run("promtool", "test", "rules", tests, timeout=300)
