"""RTR over TLS and TCP-MD5, at both ends."""

import socket
import ssl

import pytest

from harness import rtr
from harness.daemon import Daemon, write_vrps
from harness.network import free_port
from harness.project import ROVPLANE, rovplane, run

A = "AS64500,192.0.2.0/24,24"


def certificate(path, names):
    """Self-signed, with its key in the same file."""
    path.write_text(run("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                        "ec_paramgen_curve:P-256", "-nodes", "-keyout", "-", "-subj",
                        f"/CN={path.name}", "-addext", f"subjectAltName={names}").stdout)
    return path


def strict_context(protocol, own):
    """It takes an end without close_notify for an error."""
    context = ssl.SSLContext(protocol)
    context.options &= ~ssl.OP_IGNORE_UNEXPECTED_EOF
    context.load_cert_chain(own)
    context.load_verify_locations(own)
    return context


def compare_with(lab, cache, server, *flags):
    empty = write_vrps(server.with_name("empty.csv"), [])
    return lab.host.start(ROVPLANE, "diff", f"tls://{cache.address}", empty,
                          "--rtr-source-ca", server, *flags)


@pytest.fixture
def follow(lab, tmp_path):
    return lambda *flags: Daemon(lab, tmp_path / str(free_port()), "--rtr-source", *flags)


def test_tls_carries_a_large_set_and_the_client_checks_the_name(serve, follow, tmp_path):
    vrps = [f"AS1,10.{i >> 8}.{i & 255}.0/24,24" for i in range(40_000)]
    server, port = certificate(tmp_path / "server", "DNS:localhost"), free_port()
    daemon = serve(vrps, "--rtr-tls-listen", f"127.0.0.1:{port}", "--rtr-tls-cert", server)
    context = ssl.create_default_context(cafile=server)
    router = rtr.Router(context.wrap_socket(socket.create_connection(("127.0.0.1", port)),
                                            server_hostname="localhost"))
    assert router.reset_query().vrps() == vrps[::-1]
    assert daemon.status()["routers"][0]["transport"] == "tls"
    router.send(rtr.Pdu(2, 99))
    assert router.expect(rtr.ERROR_REPORT).field == rtr.UNSUPPORTED_TYPE
    assert router.receive() is None

    follow(f"tls://localhost:{port}", "--rtr-source-ca", server).wait_for_log(": 40000 VRPs")
    follow(f"tls://127.0.0.1:{port}", "--rtr-source-ca", server).wait_for_log("address mismatch")
    follow(f"tls://localhost:{port}").wait_for_log("bad certificate: self-signed")


def test_a_router_s_certificate_must_name_its_address(serve, follow, tmp_path):
    server, port = certificate(tmp_path / "server", "IP:127.0.0.1"), free_port()
    right = certificate(tmp_path / "right", "IP:127.0.0.1")
    wrong = certificate(tmp_path / "wrong", "IP:192.0.2.1")
    (tmp_path / "roots").write_text(right.read_text() + wrong.read_text())
    daemon = serve([A], "--rtr-tls-listen", f"127.0.0.1:{port}", "--rtr-tls-cert", server,
                   "--rtr-tls-client-ca", tmp_path / "roots")
    flags = (f"tls://127.0.0.1:{port}", "--rtr-source-ca", server)

    follow(*flags, "--rtr-source-cert", right).wait_for_vrps(A)
    refused = [follow(*flags, "--rtr-source-cert", wrong), follow(*flags)]
    daemon.wait_for_log("bad certificate: IP address mismatch")
    daemon.wait_for_log("peer did not return a certificate")
    assert [client.vrps() for client in refused] == [None, None]


def test_both_ends_close_tls_in_good_order(lab, serve, tmp_path):
    server, port = certificate(tmp_path / "server", "IP:127.0.0.1"), free_port()
    daemon = serve([A], "--rtr-tls-listen", f"127.0.0.1:{port}", "--rtr-tls-cert", server)
    router = rtr.Router(strict_context(ssl.PROTOCOL_TLS_CLIENT, server).wrap_socket(
        socket.create_connection(("127.0.0.1", port)), server_hostname="127.0.0.1",
        suppress_ragged_eofs=False))
    assert router.reset_query().vrps() == [A]
    daemon.stop()
    assert router.receive() is None

    cache = lab.enter_context(rtr.ScriptedCache())
    compare_with(lab, cache, server)
    connection = rtr.Connection(strict_context(ssl.PROTOCOL_TLS_SERVER, server).wrap_socket(
        cache.accept()[0], server_side=True, suppress_ragged_eofs=False))
    connection.expect(rtr.RESET_QUERY)
    connection.send(cache.answer(2, 1))
    assert connection.receive() is None


def test_a_cache_that_hangs_up_within_the_handshake_is_an_error_and_no_signal(lab, tmp_path):
    server = certificate(tmp_path / "server", "IP:127.0.0.1")
    cache = lab.enter_context(rtr.ScriptedCache())
    client = compare_with(lab, cache, server, "--rtr-source-max-version", 0)
    received, to_send = ssl.MemoryBIO(), ssl.MemoryBIO()
    tls = strict_context(ssl.PROTOCOL_TLS_SERVER, server).wrap_bio(received, to_send, True)
    with cache.accept()[0] as connection:
        received.write(connection.recv(65536))
        with pytest.raises(ssl.SSLWantReadError):
            tls.do_handshake()
        connection.send(to_send.read(), socket.MSG_MORE)  # It leaves together with the FIN.
    assert client.popen.wait(60) > 0
    assert "the cache closed the connection" in client.log()


def test_tcp_md5_admits_only_the_right_key_and_a_reload_changes_it(serve, follow, tmp_path):
    long_key = "a key with spaces # " + "x" * 60
    keys, same, other = tmp_path / "keys", tmp_path / "same", tmp_path / "other"
    keys.write_text(f"# routers\n127.0.0.0/31 {long_key}\n2001:db8::/32 unused\n")
    same.write_text(f"127.0.0.1 hex:{long_key.encode().hex()}\n")
    other.write_text("\ufeff127.0.0.1 other\r\n")
    daemon = serve([A], "--rtr-md5-keys", keys)
    quick = ("--rtr-source-timeout", 1, "--rtr-source-poll", 1)

    wrong = follow(daemon.address, *quick, "--rtr-source-md5-keys", other)
    unsigned = follow(daemon.address, *quick)
    follow(daemon.address, "--rtr-source-md5-keys", same).wait_for_vrps(A)
    wrong.wait_for_log("cannot connect with TCP-MD5: no answer in time")
    unsigned.wait_for_log("cannot connect: no answer in time")
    assert [router["transport"] for router in daemon.status()["routers"]] == ["tcp-md5"]

    keys.write_text(other.read_text())
    daemon.reload()
    wrong.wait_for_vrps(A)


def test_a_listener_for_both_families_signs_for_ipv4_routers(root, lab, tmp_path, export):
    namespace, keys = lab.namespace(), tmp_path / "keys"
    keys.write_text("127.0.0.0/8 secret\n")
    export.write_text(f"ASN,IP Prefix,Max Length,Trust Anchor\n{A},test\n")
    with namespace.entered():
        Daemon(lab, tmp_path, "--vrps", export, "--rtr-listen", "[::]:323", "--rtr-md5-keys", keys)
        client = Daemon(lab, tmp_path / "client", "--rtr-source", "127.0.0.1",
                        "--rtr-source-md5-keys", keys)
        client.wait_for_vrps(A)


def test_a_bad_key_file_names_its_line_but_not_its_secret(tmp_path):
    (tmp_path / "keys").write_text("192.0.2.1 good\nsecret-alone\n")
    result = rovplane("run", "--check", "--vrps", "x", "--rtr-md5-keys", tmp_path / "keys",
                      status=1)
    assert "keys:2: expected an address" in result.stderr and "secret-alone" not in result.stderr


def test_a_nul_in_a_key_file_does_not_hide_the_keys_after_it(tmp_path):
    (tmp_path / "keys").write_text("192.0.2.1 one\n\0\n192.0.2.2 two\n")
    result = rovplane("run", "--check", "--vrps", "x", "--rtr-md5-keys", tmp_path / "keys",
                      status=1)
    assert "it holds NUL bytes" in result.stderr
