"""Space-weather bulletins as Dovecote stores them: NumPy's npz."""

import io

import numpy as np

from odcore.astro.bulletin import Bulletin, Product

# CelesTrak's files are stored as daily tables.
PRODUCTS = tuple(one for one in Product if one != Product.CELESTRAK)


def pack_bulletin(bulletin: Bulletin) -> bytes:
    buffer = io.BytesIO()
    np.savez_compressed(
        buffer, ap=bulletin.ap, f107_sfu=bulletin.f107_sfu, issued_tt_s=bulletin.issued_tt_s
    )
    return buffer.getvalue()


def unpack_bulletin(product: str, packed: bytes) -> Bulletin:
    with np.load(io.BytesIO(packed)) as arrays:
        return Bulletin(
            Product(product), arrays["ap"], arrays["f107_sfu"], float(arrays["issued_tt_s"])
        )
