"""Resource certificates and CRLs (RFC 6487)."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from testca import der, oids
from testca.keys import Key, PublicKey
from testca.resources import Resources

SIGNATURE_ALGORITHM = der.sequence(oids.SHA256_WITH_RSA, der.NULL)
CRITICAL = {
    oids.BASIC_CONSTRAINTS, oids.KEY_USAGE, oids.CERTIFICATE_POLICIES, oids.IP_RESOURCES,
    oids.AS_RESOURCES, oids.IP_RESOURCES_V2, oids.AS_RESOURCES_V2,
}


def name_of(key: PublicKey, utf8: bool = False) -> bytes:
    text = (der.utf8_string if utf8 else der.printable_string)(key.ski.hex())
    return der.sequence(der.set_of(der.sequence(oids.COMMON_NAME, text)))


def _uri(uri: str) -> bytes:
    return der.primitive(6, uri.encode())


def _access(methods: Mapping[bytes, str | None]) -> bytes | None:
    listed = [der.sequence(method, _uri(uri)) for method, uri in methods.items() if uri]
    return der.sequence(*listed) if listed else None


def _authority_key(issuer: PublicKey) -> bytes:
    return der.sequence(der.primitive(0, issuer.ski))


def _extensions(values: Mapping[bytes, bytes | None]) -> bytes:
    return der.sequence(*(
        der.sequence(oid, der.TRUE if oid in CRITICAL else b"", der.octets(value))
        for oid, value in values.items() if value is not None))


def _signed(body: bytes, signer: Key) -> bytes:
    return der.sequence(body, SIGNATURE_ALGORITHM, der.bit_string(signer.sign(body)))


@dataclass
class Certificate:
    key: PublicKey
    issuer: Key
    serial: int
    not_before: int
    not_after: int
    resources: str
    access: Mapping[bytes, str | None] = field(default_factory=dict)  # the SIA
    issuer_uri: str | None = None  # None on a trust anchor
    crl_uri: str | None = None
    is_ca: bool = False
    reconsidered: bool = False  # RFC 8360's OIDs
    utf8_names: bool = False
    issuer_name: bytes | None = None  # DER, in place of the name that comes from the key
    subject_name: bytes | None = None
    signer: Key | None = None  # in place of the issuer
    # Values by OID, to add to the usual ones or replace them. None leaves one out.
    extensions: Mapping[bytes, bytes | None] = field(default_factory=dict)

    def _usual_extensions(self) -> dict[bytes, bytes | None]:
        resources = Resources(self.resources)
        policy, ip, asn = (
            (oids.POLICY_V2, oids.IP_RESOURCES_V2, oids.AS_RESOURCES_V2) if self.reconsidered
            else (oids.POLICY, oids.IP_RESOURCES, oids.AS_RESOURCES))
        return {
            oids.BASIC_CONSTRAINTS: der.sequence(der.TRUE) if self.is_ca else None,
            oids.SUBJECT_KEY_IDENTIFIER: der.octets(self.key.ski),
            oids.AUTHORITY_KEY_IDENTIFIER: self.issuer_uri and _authority_key(self.issuer),
            oids.KEY_USAGE: der.bits(0b0000011, 7) if self.is_ca else der.bits(1, 1),
            oids.CRL_DISTRIBUTION_POINTS: self.crl_uri and der.sequence(
                der.sequence(der.constructed(0, der.constructed(0, _uri(self.crl_uri))))),
            oids.AUTHORITY_INFO_ACCESS: _access({oids.CA_ISSUERS: self.issuer_uri}),
            oids.SUBJECT_INFO_ACCESS: _access(self.access),
            oids.CERTIFICATE_POLICIES: der.sequence(der.sequence(policy)),
            ip: resources.ip_extension(),
            asn: resources.as_extension(),
        }

    def encode(self) -> bytes:
        return _signed(der.sequence(
            der.constructed(0, der.integer(2)),
            der.integer(self.serial),
            SIGNATURE_ALGORITHM,
            self.issuer_name or name_of(self.issuer, self.utf8_names),
            der.sequence(der.x509_time(self.not_before), der.x509_time(self.not_after)),
            self.subject_name or name_of(self.key, self.utf8_names),
            self.key.spki,
            der.constructed(3, _extensions({**self._usual_extensions(), **self.extensions})),
        ), self.signer or self.issuer)


def encode_crl(issuer: Key, number: int, this_update: int, next_update: int, revoked: set[int],
               signer: Key | None = None, utf8_names: bool = False,
               issuer_name: bytes | None = None) -> bytes:
    entries = [der.sequence(der.integer(serial), der.x509_time(this_update))
               for serial in sorted(revoked)]
    return _signed(der.sequence(
        der.integer(1),
        SIGNATURE_ALGORITHM,
        issuer_name or name_of(issuer, utf8_names),
        der.x509_time(this_update),
        der.x509_time(next_update),
        der.sequence(*entries) if entries else b"",
        der.constructed(0, _extensions({
            oids.AUTHORITY_KEY_IDENTIFIER: _authority_key(issuer),
            oids.CRL_NUMBER: der.integer(number),
        })),
    ), signer or issuer)
