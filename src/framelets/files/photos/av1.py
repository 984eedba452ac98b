"""The size in an AV1 stream's sequence header (AV1 specification, sections 5.3 and 5.5)."""

import io
import itertools

_SEQUENCE_HEADER, _MAX_UNITS, _HEADER_BYTES = 1, 16, 256


def coded_size(stream: bytes) -> tuple[int, int] | None:
    """Return the greatest width and height of the frames, if the start of the stream tells them."""
    file = io.BytesIO(stream)
    for _ in range(_MAX_UNITS):
        flags = int.from_bytes(file.read(1))
        file.read(flags >> 2 & 1)
        size = 0
        for shift in range(0, 56, 7) if flags & 2 else ():
            size |= ((part := int.from_bytes(file.read(1))) & 127) << shift
            if part < 128:
                break
        if flags >> 3 & 15 == _SEQUENCE_HEADER:
            return _size_in(file.read(_HEADER_BYTES))
        file.seek(size, io.SEEK_CUR)
    return None


def _size_in(header: bytes) -> tuple[int, int] | None:
    bits = iter("".join(f"{each:08b}" for each in header))

    def take(count: int) -> int:
        return int("0" + "".join(itertools.islice(bits, count)), 2)

    if take(5) & 1:  # A still picture's short header has only a level here.
        take(5)
    elif take(1):  # Timing, which only films have.
        return None
    else:
        has_delays = take(1)
        for _ in range(take(5) + 1):
            take(12)
            take(take(5) > 7)
            take(4 * take(has_delays))
    across, down = take(4) + 1, take(4) + 1
    return take(across) + 1, take(down) + 1
