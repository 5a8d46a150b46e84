import hashlib

import numpy as np


def digest_of(*parts: object) -> str:
    """Returns the SHA-256 of the bytes of arrays, and of the repr of anything else."""
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
    return digest.hexdigest()
