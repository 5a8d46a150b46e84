"""One certificate authority for each test process, which signs servers and clients."""

import atexit
import ssl
import tempfile
from functools import cache
from pathlib import Path

import trustme


@cache
def _authority():
    return trustme.CA()


@cache
def ca_file():
    """The path that a test puts in SSL_CERT_FILE."""
    folder = tempfile.TemporaryDirectory(prefix="stand-in-")
    atexit.register(folder.cleanup)
    path = Path(folder.name, "ca.pem")
    _authority().cert_pem.write_to_path(path)
    return str(path)


def client_certificate(trusted=True, **options):
    """A certificate and its key, as PEM text. The options, such as `not_after`, are trustme's."""
    issued = (_authority() if trusted else trustme.CA()).issue_cert("operator.test", **options)
    return issued.cert_chain_pems[0].bytes().decode(), issued.private_key_pem.bytes().decode()


@cache
def server_context(mutual):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    _authority().issue_cert("127.0.0.1", "localhost").configure_cert(context)
    if mutual:
        _authority().configure_trust(context)
        context.verify_mode = ssl.CERT_REQUIRED
    return context
