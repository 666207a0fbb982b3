"""The checks of a card's SPI mode, from the SD Physical Layer Simplified Specification, §4.5."""

try:
    from belt.log.fast_crc import crc16
except (SyntaxError, ValueError):  # no machine code, or compiled for another core

    def crc16(data: "bytearray | memoryview", count: int) -> int:
        crc = 0
        for at in range(count):
            top = crc >> 8 ^ data[at]
            top ^= top >> 4
            crc = (crc << 8 ^ top << 12 ^ top << 5 ^ top) & 0xFFFF
        return crc


def crc7(data: bytes) -> int:
    """As a command's last byte."""
    crc = 0
    for byte in data:
        top = crc ^ byte
        top ^= top >> 4 ^ top >> 7
        crc = (top << 1 ^ top << 4) & 0xFF
    return crc | 1
