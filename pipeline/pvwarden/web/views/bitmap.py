"""Grids of coloured cells as PNG images, since a shape for each cell would be far too many."""

import base64
import struct
import zlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

CLEAR = "#00000000"


def png_address(cells: NDArray[np.integer], palette: Sequence[str]) -> str:
    """A data address. Each cell is an index into `palette`, whose colours are `#rrggbbaa`."""
    height, width = cells.shape
    colours = [bytes.fromhex(colour[1:]) for colour in palette]
    # Each row begins with a byte that names its filter, and 0 is none.
    rows = np.hstack((np.zeros((height, 1)), cells)).astype(np.uint8)
    chunks = {
        b"IHDR": struct.pack(">IIBBBBB", width, height, 8, 3, 0, 0, 0),
        b"PLTE": b"".join(colour[:3] for colour in colours),
        b"tRNS": bytes(colour[3] for colour in colours),
        b"IDAT": zlib.compress(rows.tobytes()),
        b"IEND": b"",
    }
    png = b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))
        for name, data in chunks.items()
    )
    return f"data:image/png;base64,{base64.b64encode(png).decode()}"
