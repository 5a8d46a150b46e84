import hashlib

import numpy as np


def digest_of(*parts: object) -> str:
    """SHA-256 of arrays, by their bytes, and of anything else, by its repr."""
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
    return digest.hexdigest()
