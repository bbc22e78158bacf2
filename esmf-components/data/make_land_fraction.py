"""Makes land_fraction.png from Natural Earth's land polygons.

    npm pack world-atlas@2.0.2 && tar xzf world-atlas-2.0.2.tgz
    python3 make_land_fraction.py package/land-50m.json land_fraction.png

Needs only the standard library.
"""

import json
import math
import struct
import sys
import zlib
from collections.abc import Iterator
from typing import Any

Point = tuple[float, float]
SAMPLES = 16  # along each side of a one-degree cell
COLUMNS, ROWS = 360 * SAMPLES, 180 * SAMPLES


def decode_arcs(topology: dict[str, Any]) -> list[list[Point]]:
    """Undoes TopoJSON's delta coding and quantisation, giving degrees."""
    scale, shift = topology["transform"]["scale"], topology["transform"]["translate"]
    arcs = []
    for steps in topology["arcs"]:
        x = y = 0
        points = []
        for dx, dy in steps:
            x, y = x + dx, y + dy
            points.append((x * scale[0] + shift[0], y * scale[1] + shift[1]))
        arcs.append(points)
    return arcs


def coast_segments(topology: dict[str, Any]) -> Iterator[tuple[Point, Point]]:
    """Yields every piece of coast, the short way round the globe."""
    arcs = decode_arcs(topology)
    for geometry in topology["objects"]["land"]["geometries"]:
        for polygon in geometry["arcs"]:
            for ring in polygon:
                for index in ring:
                    arc = arcs[index if index >= 0 else ~index]
                    for (x0, y0), (x1, y1) in zip(arc, arc[1:], strict=False):
                        yield (x0, y0), (x1 - 360 * round((x1 - x0) / 360), y1)


def land_fractions(topology: dict[str, Any]) -> list[bytes]:
    """Walks south from the North Pole, which is sea; each coast crossed swaps sea and land."""
    crossings: list[list[int]] = [[] for _ in range(COLUMNS)]
    for ends in coast_segments(topology):
        (x0, y0), (x1, y1) = sorted(ends)
        for column in range(math.ceil(x0 * SAMPLES - 0.5), math.ceil(x1 * SAMPLES - 0.5)):
            latitude = y0 + (y1 - y0) * ((column + 0.5) / SAMPLES - x0) / (x1 - x0)
            crossings[column % COLUMNS].append(math.ceil((90 - latitude) * SAMPLES - 0.5))
    counts = [[0] * 360 for _ in range(180)]
    for column, rows in enumerate(crossings):
        rows = [*sorted(rows), ROWS]
        for first, last in zip(rows[::2], rows[1::2], strict=False):
            for row in range(first, last):
                counts[row // SAMPLES][column // SAMPLES] += 1
    return [bytes(round(255 * count / SAMPLES**2) for count in row) for row in counts]


def grey_png(rows: list[bytes]) -> bytes:
    def chunk(kind: bytes, body: bytes) -> bytes:
        checksum = zlib.crc32(kind + body)
        return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", checksum)

    header = struct.pack(">IIBBBBB", len(rows[0]), len(rows), 8, 0, 0, 0, 0)
    pixels = zlib.compress(b"".join(b"\0" + row for row in rows), 9)
    chunks = chunk(b"IHDR", header) + chunk(b"IDAT", pixels) + chunk(b"IEND", b"")
    return b"\x89PNG\r\n\x1a\n" + chunks


if __name__ == "__main__":
    with open(sys.argv[1], encoding="utf-8") as source, open(sys.argv[2], "wb") as table:
        table.write(grey_png(land_fractions(json.load(source))))
