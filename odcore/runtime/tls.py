"""The authorities that we trust, and the client certificate that we show."""

import os
import secrets
import ssl
import tempfile

from odcore.runtime.reach import OutboundError


def tls_context(certificate_pem: str = "", key_pem: str = "") -> ssl.SSLContext:
    """Returns a context that verifies servers. Raises OutboundError."""
    try:
        context = ssl.create_default_context(cafile=os.environ.get("SSL_CERT_FILE") or None)
    except OSError:
        raise OutboundError("SSL_CERT_FILE does not name a file of PEM certificates") from None
    if certificate_pem or key_pem:
        _load_certificate(context, certificate_pem, key_pem or certificate_pem)
    return context


def _load_certificate(context: ssl.SSLContext, certificate_pem: str, key_pem: str) -> None:
    from cryptography import x509
    from cryptography.exceptions import UnsupportedAlgorithm
    from cryptography.hazmat.primitives import serialization

    try:
        chain = x509.load_pem_x509_certificates(certificate_pem.encode())
    except ValueError:
        raise OutboundError("the client certificate is not a certificate in PEM form") from None
    try:
        key = serialization.load_pem_private_key(key_pem.encode(), None)
    except TypeError:
        raise OutboundError("the private key has a passphrase; give the key without one") from None
    except (ValueError, UnsupportedAlgorithm):
        raise OutboundError("the private key is missing, or is not a key in PEM form") from None
    if key.public_key() != chain[0].public_key():
        raise OutboundError("the private key does not match the client certificate")
    # The ssl module reads keys only from files. This file's password is only ever in memory, so
    # even a process that is killed here leaves no usable key behind.
    password, pem = secrets.token_hex(32).encode(), serialization.Encoding.PEM
    locked = key.private_bytes(
        pem, serialization.PrivateFormat.PKCS8, serialization.BestAvailableEncryption(password)
    )
    with tempfile.NamedTemporaryFile() as file:
        file.write(locked + b"".join(one.public_bytes(pem) for one in chain))
        file.flush()
        try:
            context.load_cert_chain(file.name, password=password)
        except ssl.SSLError as error:
            raise OutboundError(f"the client certificate cannot be used ({error.reason})") from None
