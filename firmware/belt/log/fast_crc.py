# mypy: ignore-errors
"""`card.crc16` as machine code. In bytecode it would cost nearly as much as finding the beats."""

import micropython


@micropython.viper
def crc16(data: ptr8, count: int) -> int:  # noqa: F821 (a type of viper's)
    crc = 0
    for at in range(count):
        top = crc >> 8 ^ data[at]
        top ^= top >> 4
        crc = (crc << 8 ^ top << 12 ^ top << 5 ^ top) & 0xFFFF
    return crc
