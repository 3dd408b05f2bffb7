"""SHA-256 through both engines, and RSA checks beside OpenSSL's own."""

from bench import report
from bench.inputs import Inputs
from harness import project


def run(_inputs: Inputs) -> None:
    output = project.run(project.BUILD / "tests/unit/object/bench-crypto").stdout
    found = dict(line.split() for line in output.splitlines())

    report.heading("Hashing and signatures, one core")
    for engine in ("openssl", "ipsec-mb"):
        name = f"SHA-256 of 2 KB objects in batches, {engine}"
        if engine in found:
            chosen = " (chosen)" if engine == found["chosen"] else ""
            report.figure(name + chosen, float(found[engine]), "GB/s")
        else:
            report.skipped(name, "it is not in this build")
    report.figure("RSA check, EVP_PKEY_verify on a prepared key", float(found["rsa-openssl"]), "us")
    report.figure("RSA check, rovplane, an issuer's prepared key", float(found["rsa-prepared"]),
                  "us")
    report.figure("RSA check, rovplane, a key used once", float(found["rsa-once"]), "us")
    name = "RSA check, rovplane, eight at a time with crypto_mb"
    if found["rsa-engine"] == "crypto_mb":
        report.figure(name, float(found["rsa-deferred"]), "us")
    else:
        report.skipped(name, "this build lacks it, or the processor lacks AVX-512 IFMA")
