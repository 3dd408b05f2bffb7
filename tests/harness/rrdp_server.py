"""A real HTTPS server on loopback for RRDP files, with faults on request.

    with RrdpServer(tmp_path) as server:
        repository = server.repository()
        anchor = rpki.trust_anchor(notify=repository.notify, tal_uris=[server.url("ta.cer")])
        server.publish(rpki)
        rovplane("validate", "--tal", rpki.write_tals(folder), *server.flags, ...)
"""

import datetime
import gzip
import http.server
import ipaddress
import socket
import ssl
import threading
from collections.abc import Callable
from dataclasses import dataclass
from email.message import Message
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from testca import Rpki, RrdpRepository
from testca.rrdp import sha256


@dataclass
class Request:
    url: str
    headers: Message
    client_port: int
    status: int = 0


class Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: "RrdpServer"

    def do_GET(self) -> None:
        self.record = Request(self.server.origin + self.path, self.headers, self.client_address[1])
        self.server.requests.append(self.record)
        faults = [fault for end, fault in self.server.faults.items() if self.path.endswith(end)]
        (faults[0] if faults else Handler.serve)(self)

    def content(self) -> bytes | None:
        return self.server.all_files().get(self.record.url)

    def serve(self) -> None:
        content = self.content()
        if content is None:
            return self.respond(404)
        headers = {"ETag": f'"{sha256(content)[:16]}"'}
        if self.headers["If-None-Match"] == headers["ETag"]:
            return self.respond(304, headers=headers)
        if self.server.gzip and "gzip" in self.headers.get("Accept-Encoding", ""):
            content, headers["Content-Encoding"] = gzip.compress(content), "gzip"
        self.respond(200, content, headers)

    def respond(self, code: int, content: bytes = b"",
                headers: dict[str, str] | None = None) -> None:
        self.record.status = code
        self.send_response(code)
        for name, value in {"Content-Length": str(len(content)), **(headers or {})}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_: object) -> None:
        pass


Fault = Callable[[Handler], None]


def reply(code: int, content: bytes = b"", headers: dict[str, str] | None = None) -> Fault:
    return lambda handler: handler.respond(code, content, headers)


def redirect(url: str) -> Fault:
    return reply(302, headers={"Location": url})


def altered(change: Callable[[bytes], bytes]) -> Fault:
    """Serves other bytes than those whose hash the notification file lists."""
    return lambda handler: handler.respond(200, change(handler.content()))


def cut_short(handler: Handler) -> None:
    content = handler.content()
    handler.respond(200, content[:-20], {"Content-Length": str(len(content))})
    handler.close_connection = True


def without_keep_alive(handler: Handler) -> None:
    handler.serve()
    handler.close_connection = True


def stall(handler: Handler) -> None:
    """Says nothing until the server's `released` is set."""
    handler.server.released.wait()
    handler.serve()


def trickle(handler: Handler) -> None:
    """Sends a little white space now and then, and never ends."""
    handler.respond(200, headers={"Content-Length": "100000000"})
    while not handler.server.released.wait(0.05):
        handler.wfile.write(b" " * 500)
    handler.close_connection = True


def _write_certificate(path: Path, names: list[str]) -> Path:
    """A self-signed one. Returns the file that has its key too."""
    key = ec.generate_private_key(ec.SECP256R1())
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, path.stem)])
    now = datetime.datetime.now(datetime.timezone.utc)
    alternatives = [x509.DNSName(name) if name[0].isalpha()
                    else x509.IPAddress(ipaddress.ip_address(name)) for name in names]
    certificate = x509.CertificateBuilder(
        subject, subject, key.public_key(), x509.random_serial_number(),
        now - datetime.timedelta(days=1), now + datetime.timedelta(days=30),
    ).add_extension(x509.SubjectAlternativeName(alternatives), False).sign(key, hashes.SHA256())
    path.write_bytes(certificate.public_bytes(serialization.Encoding.PEM))
    with_key = path.with_suffix(".key")
    with_key.write_bytes(path.read_bytes() + key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8,
        serialization.NoEncryption()))
    return with_key


class RrdpServer(http.server.ThreadingHTTPServer):
    """Use in a `with` block. Servers that share a folder share their certificate.

    `files` holds what is served beside the repositories, by URL. `faults` takes over the requests
    whose path ends with its key. `requests` records all that came.
    """

    request_queue_size = 128

    def __init__(self, folder: Path, host: str = "localhost", address: str = "127.0.0.1") -> None:
        self.address_family = socket.AF_INET6 if ":" in address else socket.AF_INET
        super().__init__((address, 0), Handler)
        self.origin = f"https://{host}:{self.server_address[1]}"
        self.ca_file = folder / "https.pem"
        self.flags = ["--ca-file", str(self.ca_file), "--allow-local-repos"]
        self.repositories: list[RrdpRepository] = []
        self.files: dict[str, bytes] = {}
        self.faults: dict[str, Fault] = {}
        self.requests: list[Request] = []
        self.gzip = False
        self.released = threading.Event()
        self._lock = threading.Lock()
        if not self.ca_file.exists():
            folder.mkdir(parents=True, exist_ok=True)
            _write_certificate(self.ca_file,
                               ["localhost", "rrdp.localhost", "127.0.0.1", "::1", "192.0.2.1"])
        self._tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self._tls.load_cert_chain(self.ca_file.with_suffix(".key"))
        self.connections = 0
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def url(self, path: str) -> str:
        return f"{self.origin}/{path}"

    def repository(self, name: str = "rrdp") -> RrdpRepository:
        self.repositories.append(RrdpRepository(self.url(name + "/")))
        return self.repositories[-1]

    def publish(self, rpki: Rpki) -> None:
        """Gives each repository its CAs' objects, and serves the trust anchor certificates."""
        with self._lock:
            for repository in self.repositories:
                repository.update(rpki.objects(repository.notify))
            self.files.update((uri, anchor.issued.content)
                              for anchor in rpki.anchors for uri in anchor.tal_uris)

    def all_files(self) -> dict[str, bytes]:
        with self._lock:
            return {url: content for repository in self.repositories
                    for url, content in repository.files().items()} | self.files

    def requested(self, end: str) -> list[Request]:
        return [request for request in self.requests if request.url.endswith(end)]

    def finish_request(self, request: socket.socket, client_address: tuple) -> None:
        self.connections += 1
        try:
            with self._tls.wrap_socket(request, server_side=True) as secured:
                Handler(secured, client_address, self)
        except OSError:
            pass  # Clients hang up on faults, and on certificates that they do not trust.

    def __exit__(self, *_: object) -> None:
        self.released.set()
        self.shutdown()
        self.server_close()
