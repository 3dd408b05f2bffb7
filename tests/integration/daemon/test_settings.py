"""The config file, the check mode, reloads, and starting and stopping."""

import json
import os
import re
import signal
import socket

import pytest

from harness import rtr
from harness.daemon import Daemon, write_vrps
from harness.network import free_port
from harness.project import ROOT, ROVPLANE, rovplane, wait_for

A, B, C = "AS64500,192.0.2.0/24,24", "AS64501,2001:db8::/32,48", "AS64502,198.51.100.0/24,24"
EXAMPLE = ROOT / "packaging/config/rovplane.conf"


def write_slurm(path, filtered_asn, asserted=()):
    path.write_text(json.dumps({
        "slurmVersion": 1,
        "validationOutputFilters": {"prefixFilters": [{"asn": filtered_asn}], "bgpsecFilters": []},
        "locallyAddedAssertions": {"prefixAssertions": list(asserted), "bgpsecAssertions": []}}))
    return path


def test_the_example_config_has_every_setting_with_its_default(tmp_path):
    entries = re.findall(r"^  --([\w-]+)(.*?)(?=^  -)", rovplane("run", "--help").stdout,
                         re.MULTILINE | re.DOTALL)
    defaults = {name: re.findall(r"\(default: (\S+)\)$", text.strip()) for name, text in entries}
    del defaults["config"], defaults["check"]
    shown = re.findall(r"^#([\w-]+) = (.*?)( +# example)?$", EXAMPLE.read_text(), re.MULTILINE)
    assert {name for name, _, _ in shown} == set(defaults)
    for name, value, is_example in shown:
        assert is_example or [value] == (defaults[name] or ["no"]), name
        assert not is_example or not defaults[name], name

    config = tmp_path / "config"
    config.write_text("".join(f"{name} = {value}\n" for name, value, is_example in shown
                              if not is_example))
    for path in (EXAMPLE, config):
        assert "good" in rovplane("run", "--check", "--config", path, "--vrps", EXAMPLE).stdout


@pytest.mark.parametrize("line, complaint", [
    ("rtr-lisen = 127.0.0.1:323", 'unknown option "rtr-lisen"; did you mean "rtr-listen"?'),
    ("rtr-listen = 323", 'rtr-listen: "323" is not an address and port'),
    ("rtr-expire = 5", "rtr-expire: RTR allows from 600 to 172800 seconds"),
    ("rtr-max-version = 3", 'rtr-max-version: "3" is not 0, 1 or 2'),
    ("rtr-source = [::1", 'rtr-source: "[::1" is not like'),
    ("rtr-allow = 192.0.2.1/24", "rtr-allow: "),
    ("config = other", 'unknown option "config"'),
    ("[rtr]", "the daemon's settings have no [sections]"),
    ("just words", 'expected "key = value"')])
def test_the_check_gives_the_line_of_a_fault(tmp_path, line, complaint):
    (tmp_path / "config").write_text(f"# a comment\nvrps = x\n{line}\n")
    result = rovplane("run", "--check", "--config", tmp_path / "config", status=1)
    assert f"config:3: {complaint}" in result.stderr


def test_faulty_settings_stop_a_start(lab, tmp_path):
    broken = tmp_path / "broken"
    broken.write_text("{")
    taken = lab.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
    for flags, complaint in (
            (["--config", broken], "broken:1: "),
            (["--slurm", broken], "broken"),
            (["--rtr-source", "127.0.0.1:1"], "several are set"),
            (["--rtr-refresh", "3h"], "rtr-expire must be longer"),
            (["--rtr-tls-listen", "127.0.0.1:1"], "needs rtr-tls-cert"),
            (["--rtr-tls-listen", "127.0.0.1:1", "--rtr-tls-cert", broken], "broken: "),
            (["--table", tmp_path], f"a place with --table: {tmp_path}: it is not a file"),
            (["--rtr-listen", f"127.0.0.1:{taken}"], "Address already in use"),
            (["--http-listen", f"127.0.0.1:{taken}"], "Address already in use")):
        result = rovplane("run", "--vrps", tmp_path / "vrps", "--store", tmp_path / "store",
                          "--table", tmp_path / "table", "--rtr-listen", "none",
                          "--http-listen", "none", *flags, status=1)
        assert complaint in result.stderr


def test_a_second_daemon_may_share_the_store_but_not_the_table(serve, export, tmp_path):
    first = serve([A])
    first.reload()
    (tmp_path / "link").symlink_to(first.table)
    for table in (first.table, tmp_path / "link"):
        assert "another daemon publishes the table" in rovplane(
            "run", "--vrps", export, "--store", tmp_path / "other", "--table", table,
            "--rtr-listen", "none", "--http-listen", "none", status=1).stderr
    second = serve([A], "--table", tmp_path / "second")
    assert second.status()["session"] == (first.status()["session"] + 3) % 65536
    first.stop(signal.SIGKILL)
    serve([A])


def test_a_reload_takes_good_files_and_keeps_the_last_good_ones(serve, export, tmp_path):
    slurm, config = write_slurm(tmp_path / "slurm", 64500), tmp_path / "config"
    config.write_text(f"slurm = {slurm}\n")
    daemon = serve([A, B], "--config", config)
    router = daemon.router()
    assert router.reset_query().vrps() == [B]

    write_slurm(slurm, 64501, [{"asn": 64502, "prefix": "198.51.100.0/24"}])
    config.write_text(f"slurm = {slurm}\nrtr-refresh = 99\nstore-retention = 1d\n")
    daemon.reload()
    daemon.wait_for_vrps(A, C)

    for spoil in (lambda: slurm.write_text("{"), lambda: config.write_text("nonsense\n")):
        spoil()
        daemon.reload("the last good settings stay")
    assert daemon.metrics().sum("rovplane_reload_ok") == 0
    write_vrps(export, [B])
    daemon.wait_for_vrps(C)
    assert router.reset_query().end.numbers[1] == 99


def test_slurm_files_are_watched_and_a_bad_one_leaves_the_last_good_rules(serve, tmp_path):
    slurm = write_slurm(tmp_path / "slurm", 64500)
    daemon = serve([A, B], "--slurm", slurm)
    daemon.wait_for_vrps(B)
    write_slurm(slurm, 64501)
    daemon.wait_for_vrps(A)
    for spoil, cause in ((lambda: slurm.write_text("{"), "not valid JSON"),
                         (slurm.unlink, "No such file")):
        spoil()
        wait_for(lambda: cause in (daemon.status()["slurm_problem"] or ""), cause)
        assert daemon.vrps() == {A} and daemon.metrics().sum("rovplane_slurm_ok") == 0

    # A mounted ConfigMap changes by a new symbolic link.
    slurm.symlink_to(write_slurm(tmp_path / "other", 64500,
                                 [{"asn": 64502, "prefix": "198.51.100.0/24"}]))
    daemon.wait_for_vrps(B, C)
    assert daemon.status()["slurm_problem"] is None
    assert "reloaded" not in daemon.log()


def test_a_slurm_file_without_its_empty_sections_is_taken_with_a_warning(serve, tmp_path):
    slurm = tmp_path / "slurm"
    slurm.write_text(json.dumps(
        {"slurmVersion": 1, "validationOutputFilters": {"prefixFilters": [{"asn": 64500}]}}))
    daemon = serve([A, B], "--slurm", slurm)
    assert daemon.vrps() == {B}
    assert 'taken as empty: "bgpsecFilters", "locallyAddedAssertions"' in daemon.log()


def test_a_reload_changes_the_source_the_table_and_the_listeners(lab, serve, tmp_path):
    def configure(source, table, port, store="kept"):
        config.write_text(f"{source}\ntable = {tmp_path / table}\nstore = {tmp_path / store}\n"
                          f"rtr-listen = 127.0.0.1:{port}\nhttp-listen = none\n")

    config, old_port, new_port = tmp_path / "config", free_port(), free_port()
    configure(f"vrps = {write_vrps(tmp_path / 'own', [A])}", "old", old_port)
    daemon = lab.host.start(ROVPLANE, "run", "--config", config)
    daemon.wait_for_log("published serial")
    router = rtr.Router(socket.create_connection(("127.0.0.1", old_port)))
    first = router.reset_query()

    configure(f"rtr-source = {serve([B]).address}", "new", new_port)
    Daemon.reload(daemon)
    router.expect(rtr.SERIAL_NOTIFY)
    assert router.serial_query(first.session, first.serial).vrps() == [B]
    assert "valid" in rovplane("check", "--table", tmp_path / "new", "2001:db8::/32", 64501).stdout
    socket.create_connection(("127.0.0.1", new_port)).close()
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", old_port))

    configure("vrps = x", "new", new_port, store="other")
    Daemon.reload(daemon, "a change of store needs a restart")


def test_the_file_s_log_level_holds_unless_a_flag_sets_one(serve, export, tmp_path):
    (tmp_path / "config").write_text("log-level = info\n")
    daemon = serve([A], "--config", tmp_path / "config", "--rtr-max-version", 1, "--verbose")
    daemon.router(2).reset_query()
    daemon.wait_for_log("debug: router")

    (tmp_path / "config").write_text("log-level = error\n")
    quiet = daemon.lab.host.start(
        ROVPLANE, "run", "--config", tmp_path / "config", "--vrps", export, "--rtr-listen", "none",
        "--http-listen", "none", "--store", tmp_path / "quiet", "--table", tmp_path / "other")
    wait_for((tmp_path / "other").exists, "the table")
    assert quiet.stop() == 0 and quiet.log() == ""


def test_a_flag_replaces_the_file_s_lines(serve, tmp_path):
    (tmp_path / "config").write_text("rtr-allow = 127.0.0.2\nrtr-retry = 7\nrtr-refresh = 8\n")
    daemon = serve([A], "--config", tmp_path / "config", "--rtr-allow=127.0.0.1", "--rtr-retry", 9)
    assert daemon.router().reset_query().end.numbers[1:3] == (8, 9)
    assert daemon.router(source="127.0.0.2").receive() is None


def test_by_default_it_listens_on_loopback_alone_and_yields_a_taken_port(root, lab, tmp_path):
    namespace, export = lab.namespace(), write_vrps(tmp_path / "vrps", [A])
    for name in ("first", "second"):
        daemon = namespace.start(ROVPLANE, "run", "--vrps", export, "--store", tmp_path / name,
                                 "--table", tmp_path / name / "table")
        daemon.wait_for_log("published serial")
    assert daemon.log().count("Address already in use") == 2
    assert sorted(line.split()[3] for line in namespace.run("ss", "-Hltn").stdout.splitlines()) == [
        "127.0.0.1:3323", "127.0.0.1:8323"]


def test_systemd_is_told_of_the_start_the_data_and_the_end(lab, serve, tmp_path):
    manager = lab.host.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    manager.bind(str(tmp_path / "notify"))
    manager.settimeout(60)
    serve([A], env={**os.environ, "NOTIFY_SOCKET": manager.getsockname()}).stop()
    assert [manager.recv(256).split(b"\n")[0] for _ in range(3)] == [
        b"READY=1", b"STATUS=Serving 1 VRPs", b"STOPPING=1"]


def test_a_flag_with_several_values_may_also_be_repeated():
    for flags in (["a:1", "b:2", "c:x"], ["a:1", "--rtr-source", "b:2", "c:x"]):
        assert "c:x" in rovplane("run", "--check", "--rtr-source", *flags, status=2).stderr
    rovplane("run", "--check", "--rtr-source", "a:1", "--rtr-source", "b:2", "c:3")
