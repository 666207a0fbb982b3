# mypy: ignore-errors
"""`kernels` on a Cortex-M with an FPU. Importing this fails on any other machine.

The loops check nothing: the functions that call them do, and `addressof` refuses an array that is
not dense. A loop gets a tuple as the address of its items, where a whole number n is 2n + 1.
`data` stands for an instruction that MicroPython's assembler lacks.
"""

from array import array

import micropython
from uctypes import addressof
from ulab import numpy as np

if np.zeros(1).itemsize != 4:
    raise ImportError("the loops are in single precision")

_floats = array("f", (0, 0))  # a loop takes and gives none in any other way
_digits = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"
_values = bytes(_digits.find(bytes((code,))) & 63 for code in range(256))


def mix(signal: np.ndarray, taps: np.ndarray, every: int = 1) -> np.ndarray:
    terms, outputs = taps.shape
    length, channels = signal.shape
    rows = (length - terms // channels + every) // every
    if rows < 1 or terms < 1 or outputs < 1 or terms % channels:
        _refuse()
    out, plan = np.zeros((rows, outputs)), (rows, outputs, terms, channels * every, 1, 0, outputs)
    _add_product(out, addressof(signal), addressof(taps), plan)
    return out


def correlate(signal: np.ndarray, weights: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    length, channels = signal.shape
    terms = weights.size
    count = (length - terms + 1) * channels
    if count < 1 or terms < 1 or (out is not None and out.size != count):
        _refuse()
    if out is None:
        out = np.zeros((length - terms + 1, channels))
    plan = 1, count, terms, 0, 1, 0, channels
    _add_product(addressof(out), addressof(weights), addressof(signal), plan)
    return out


def pool(signal: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    (rows, terms), (length, channels) = weights.shape, signal.shape
    if not 0 < terms <= length or out.size < (length // terms + rows - 1) * channels:
        _refuse()
    plan = length // terms, channels, terms, 0, 1, terms * channels, channels
    for row in range(rows):
        sums = addressof(out) + 4 * row * channels
        _add_product(sums, addressof(weights) + 4 * row * terms, addressof(signal), plan)


def tops(signal: np.ndarray, weights: np.ndarray, size: int, out: np.ndarray) -> None:
    length, channels = signal.shape
    kinds = signal.itemsize, weights.itemsize, out.itemsize, len(weights)
    if kinds != (1, 2, 2, channels) or not 0 < size * len(out) <= length:
        _refuse()
    _tops(addressof(out), addressof(signal), addressof(weights), (len(out), size, channels))


def viterbi(
    scores: np.ndarray, intervals: np.ndarray, space: np.ndarray, limits: tuple[int, int], cost: int
) -> None:
    count, (shortest, longest) = len(scores), limits
    words = ((longest - shortest + 2) * (longest + 1) + count + 1) // 2
    kinds = scores.itemsize, space.itemsize, len(intervals)
    if kinds != (2, 2, count or -1) or space.size < 2 * words or not 0 < shortest <= longest:
        _refuse()
    _clear(addressof(space), 4 * words)
    plan = count, shortest, longest, cost
    _viterbi(addressof(scores), addressof(intervals), addressof(space), plan)


def products(signal: np.ndarray, lags: int = 0) -> np.ndarray:
    length, channels = signal.shape
    columns = channels * (lags + 1)
    plan = channels, columns, length - lags, 1, channels, 0, channels
    return _with_itself(signal, (channels, columns), plan)


def energies(signal: np.ndarray) -> np.ndarray:
    length, channels = signal.shape
    return _with_itself(signal, channels, (channels, 1, length, 1, channels, 1, channels))


def power(signal: np.ndarray) -> np.ndarray:
    length, channels = signal.shape
    return _with_itself(signal, (length, 1), (length, 1, channels, channels, 1, channels, 1))


def run_sections(signal: np.ndarray, sections: np.ndarray, states: np.ndarray) -> None:
    length, channels = signal.shape
    count = sections.size // 6
    if not (length and count) or states.shape != (channels, 2 * count):
        _refuse()
    plan = length, channels, count
    _run_sections(addressof(signal), addressof(sections), addressof(states), plan)


def inverse_root(covariance: np.ndarray, loading: float, floor: float) -> np.ndarray:
    out, count = covariance * 1.0, len(covariance)  # copy() costs three times as much
    if not 0 < count * count == out.size:
        _refuse()
    _floats[0], _floats[1] = floor, 1 + loading
    if _inverse_root(out, 4 * count, _floats):
        raise ValueError("matrix is not positive definite")
    return out


def peaks(values: np.ndarray, floor: float) -> np.ndarray:
    out = np.zeros(values.size // 2 + 1, dtype=np.uint16)  # a slice of an empty one is a number
    _floats[0] = floor
    return out[: _peaks(out, _dense(values), values.size - 1, _floats)]


def vertices(values: np.ndarray, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    places = np.array(at)
    heights = np.zeros(places.size)
    if _vertices(places, heights, _dense(values), (places.size, values.size - 1)):
        _refuse()
    return places, heights


def take(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    out = np.zeros(places.size)
    if _take(out, addressof(values), addressof(places), (places.size, values.size)):
        _refuse()
    return out


def largest(values: np.ndarray) -> float:
    _largest(_floats, _dense(values), values.size)
    return _floats[0]


def clear(values: np.ndarray) -> None:
    _clear(addressof(values), values.size * values.itemsize)


def pack(values: np.ndarray, scale: float, out: np.ndarray) -> None:
    if 2 * values.size != out.size * out.itemsize:
        _refuse()
    _floats[0] = scale
    _pack(addressof(out), _dense(values), values.size, _floats)


def unpack(data: "bytes | memoryview", out: np.ndarray) -> None:
    if len(data) != 3 * out.size:
        _refuse()
    _unpack(addressof(out), data, out.size)


def to_base64(data: memoryview, margin: int) -> bytearray:
    line = bytearray(margin + (len(data) + 2) // 3 * 4 + 1)
    _to_base64(addressof(line) + margin, data, len(data), _digits)
    return line


def from_base64(text: memoryview) -> "bytes | bytearray":
    if len(text) % 4 != 1 or len(text) < 5:
        raise ValueError("incorrect padding")
    data = bytearray(len(text) // 4 * 3 - (text[-2] == 0x3D) - (text[-3] == 0x3D))  # each "="
    _from_base64(data, text, len(data), _values)
    return data


def _refuse() -> None:
    raise ValueError("the arrays do not fit")


def _dense(values: np.ndarray) -> np.ndarray:
    """As floats, one after the other."""
    try:
        addressof(values)
    except TypeError:
        return np.array(values)
    return values if values.itemsize == 4 else np.array(values)


def _with_itself(signal: np.ndarray, shape: "tuple | int", plan: tuple) -> np.ndarray:
    if plan[2] < 1 or not signal.size:
        _refuse()
    out = np.zeros(shape)
    _add_product(out, addressof(signal), signal, plan)
    return out


@micropython.asm_thumb
def _add_product(r0, r1, r2, r3):
    """out[i, j] += sum over k of left[i, k] * right[i, k, j].

    The tuple has how many i, j and k there are, and the steps in floats: of left for i and k, and
    then of right, whose step for j is 1. vmla would take more cycles than vmul and vadd.
    """
    ldr(r6, [r3, 16])
    sub(r6, 1)
    lsl(r6, r6, 1)
    ldr(r7, [r3, 24])
    sub(r7, 1)
    lsl(r7, r7, 1)
    ldr(r4, [r3, 0])
    lsr(r4, r4, 1)
    label(row)
    push({r2, r4})
    ldr(r4, [r3, 4])
    lsr(r4, r4, 1)
    label(column)
    push({r1, r2})
    ldr(r5, [r3, 8])
    lsr(r5, r5, 1)
    cmp(r4, 4)
    blt(one_column)
    data(2, 0xEC90, 0x0A04)  # vldm r0, {s0-s3}
    label(four_columns)
    vldr(s4, [r1, 0])
    data(2, 0xEC92, 0x4A04)  # vldm r2, {s8-s11}
    vmul(s8, s8, s4)
    vmul(s9, s9, s4)
    vmul(s10, s10, s4)
    vmul(s11, s11, s4)
    vadd(s0, s0, s8)
    vadd(s1, s1, s9)
    vadd(s2, s2, s10)
    vadd(s3, s3, s11)
    add(r1, r1, r6)
    add(r2, r2, r7)
    sub(r5, 1)
    bgt(four_columns)
    data(2, 0xECA0, 0x0A04)  # vstm r0!, {s0-s3}
    pop({r1, r2})
    add(r2, 16)
    sub(r4, 4)
    bgt(column)
    b(next_row)
    label(one_column)
    vldr(s0, [r0, 0])
    cmp(r6, 4)
    bne(term)
    cmp(r7, 4)
    bne(term)
    sub(r5, 4)
    blt(last_terms)
    label(four_terms)
    data(2, 0xECB1, 0x2A04)  # vldm r1!, {s4-s7}
    data(2, 0xECB2, 0x4A04)  # vldm r2!, {s8-s11}
    vmul(s8, s8, s4)
    vmul(s9, s9, s5)
    vmul(s10, s10, s6)
    vmul(s11, s11, s7)
    vadd(s0, s0, s8)
    vadd(s0, s0, s9)
    vadd(s0, s0, s10)
    vadd(s0, s0, s11)
    sub(r5, 4)
    bge(four_terms)
    label(last_terms)
    add(r5, 4)
    beq(store)
    label(term)
    vldr(s4, [r1, 0])
    vldr(s8, [r2, 0])
    vmul(s8, s8, s4)
    vadd(s0, s0, s8)
    add(r1, r1, r6)
    add(r2, r2, r7)
    sub(r5, 1)
    bgt(term)
    label(store)
    data(2, 0xECA0, 0x0A01)  # vstm r0!, {s0}
    pop({r1, r2})
    add(r2, 4)
    sub(r4, 1)
    bgt(column)
    label(next_row)
    pop({r2, r4})
    ldr(r5, [r3, 12])
    data(2, 0xEB01, 0x0145)  # add r1, r1, r5, lsl 1
    sub(r1, 2)
    ldr(r5, [r3, 20])
    data(2, 0xEB02, 0x0245)  # add r2, r2, r5, lsl 1
    sub(r2, 2)
    sub(r4, 1)
    bgt(row)


@micropython.asm_thumb
def _run_sections(r0, r1, r2, r3):
    """Biquads in transposed direct form II. The tuple counts samples, channels and sections."""
    ldr(r7, [r3, 4])
    lsr(r5, r7, 1)
    lsl(r7, r5, 2)  # a sample of all channels, in bytes
    label(channel)
    push({r1, r5})
    ldr(r4, [r3, 8])
    lsr(r4, r4, 1)
    label(section)
    data(2, 0xECB1, 0x0A06)  # vldm r1!, {s0-s5}: b0, b1, b2, 1, a1 and a2
    data(2, 0xEC92, 0x3A02)  # vldm r2, {s6-s7}
    mov(r6, r0)
    ldr(r5, [r3, 0])
    lsr(r5, r5, 1)
    label(sample)
    vldr(s3, [r6, 0])
    vmul(s8, s0, s3)
    vadd(s8, s8, s6)
    vstr(s8, [r6, 0])
    vmul(s6, s1, s3)
    vadd(s6, s6, s7)
    vmul(s9, s4, s8)
    vsub(s6, s6, s9)
    vmul(s7, s2, s3)
    vmul(s9, s5, s8)
    vsub(s7, s7, s9)
    add(r6, r6, r7)
    sub(r5, 1)
    bgt(sample)
    data(2, 0xECA2, 0x3A02)  # vstm r2!, {s6-s7}
    sub(r4, 1)
    bgt(section)
    pop({r1, r5})
    add(r0, 4)
    sub(r5, 1)
    bgt(channel)


@micropython.asm_thumb
def _inverse_root(r0, r1, r2):
    """Cholesky's elimination, in place, on rows of r1 bytes. Gives 0 if every pivot is positive.

    For each pivot p = a[k, k], and each j > k:

        a[k, j] /= -p        a[i, j] += a[i, k] a[k, j], for i other than k

    Then column k is 1 at the pivot and 0 below it, and is divided by the root of p.
    """
    vldr(s0, [r2, 0])
    vldr(s1, [r2, 4])
    lsr(r7, r1, 2)
    mul(r7, r1)
    add(r7, r7, r0)  # the end
    mov(r2, r0)
    label(load)
    vldr(s2, [r2, 0])
    vadd(s2, s2, s0)
    vmul(s2, s2, s1)
    data(2, 0xECA2, 0x1A01)  # vstm r2!, {s2}
    add(r2, r2, r1)
    cmp(r2, r7)
    bcc(load)
    mov(r2, r0)  # the pivot. r0 is the top of its column
    sub(r3, r1, 4)  # the bytes after it in its row
    label(pivot)
    ldr(r4, [r2, 0])
    cmp(r4, 0)
    ble(done)
    vmov(s0, r4)
    data(2, 0xEEB7, 0x1A00)  # vmov s2, 1.0
    vstr(s2, [r2, 0])
    vsqrt(s1, s0)
    vdiv(s1, s2, s1)
    vdiv(s0, s2, s0)
    vneg(s0, s0)
    add(r4, r2, r3)
    b(more_to_divide)
    label(divide)
    vldr(s2, [r4, 0])
    vmul(s2, s2, s0)
    vstr(s2, [r4, 0])
    sub(r4, 4)
    label(more_to_divide)
    cmp(r4, r2)
    bhi(divide)
    mov(r6, r0)
    label(row)
    vldr(s0, [r6, 0])
    vmul(s2, s0, s1)
    cmp(r6, r2)
    bls(above)
    vsub(s2, s2, s2)
    label(above)
    vstr(s2, [r6, 0])
    beq(next_row)
    add(r4, r2, r3)
    add(r5, r6, r3)
    b(more_to_add)
    label(eliminate)
    vldr(s2, [r4, 0])
    vldr(s3, [r5, 0])
    vmul(s2, s2, s0)
    vadd(s3, s3, s2)
    vstr(s3, [r5, 0])
    sub(r4, 4)
    sub(r5, 4)
    label(more_to_add)
    cmp(r4, r2)
    bhi(eliminate)
    label(next_row)
    add(r6, r6, r1)
    cmp(r6, r7)
    bcc(row)
    add(r0, 4)
    add(r2, r2, r1)
    add(r2, 4)
    sub(r3, 4)
    bge(pivot)
    label(done)
    add(r0, r3, 4)


@micropython.asm_thumb
def _peaks(r0, r1, r2, r3):
    """Of the values at r1, up to the index r2. Gives their count."""
    vldr(s3, [r3, 0])
    mov(r4, 0)
    mov(r5, 0)
    label(value)
    add(r4, 1)
    cmp(r4, r2)
    bge(done)
    data(2, 0xEC91, 0x0A03)  # vldm r1, {s0-s2}
    add(r1, 4)
    vcmp(s1, s3)
    vmrs(APSR_nzcv, FPSCR)
    ble(value)
    vcmp(s1, s0)
    vmrs(APSR_nzcv, FPSCR)
    ble(value)
    vcmp(s2, s1)
    vmrs(APSR_nzcv, FPSCR)
    bgt(value)
    strh(r4, [r0, 0])
    add(r0, 2)
    add(r5, 1)
    b(value)
    label(done)
    mov(r0, r5)


@micropython.asm_thumb
def _vertices(r0, r1, r2, r3):
    """The tuple has their count and the last index. Gives 0 if each has both neighbours."""
    ldr(r4, [r3, 0])
    lsr(r4, r4, 1)
    beq(done)
    ldr(r3, [r3, 4])
    asr(r3, r3, 1)
    data(2, 0xEEB6, 0x2A00)  # vmov s4, 0.5
    label(vertex)
    vldr(s3, [r0, 0])
    vcvt_s32_f32(s0, s3)
    vmov(r5, s0)
    cmp(r5, r3)
    bge(done)
    sub(r5, 1)
    blt(done)
    lsl(r5, r5, 2)
    add(r5, r5, r2)
    data(2, 0xEC95, 0x0A03)  # vldm r5, {s0-s2}
    vsub(s0, s1, s0)
    vsub(s2, s1, s2)
    vsub(s5, s0, s2)
    vmul(s5, s5, s4)  # the slope
    vadd(s0, s0, s2)
    vdiv(s0, s5, s0)  # the shift
    vadd(s3, s3, s0)
    vstr(s3, [r0, 0])
    vmul(s0, s0, s5)
    vmul(s0, s0, s4)
    vadd(s0, s0, s1)
    vstr(s0, [r1, 0])
    add(r0, 4)
    add(r1, 4)
    sub(r4, 1)
    bgt(vertex)
    label(done)
    mov(r0, r4)


@micropython.asm_thumb
def _tops(r0, r1, r2, r3):
    """The counts stay as the tuple has them, so each falls by 2."""
    ldr(r4, [r3, 8])
    data(2, 0xF1A4, 0x0E01)  # sub lr, r4, 1: the bytes of the weights
    ldr(r4, [r3, 0])
    label(cell)
    push({r0, r4})
    ldr(r4, [r3, 4])
    data(2, 0xF04F, 0x4000)  # mov r0, 0x80000000
    label(sample)
    mov(r5, 0)
    mov(r6, 0)
    label(channel)
    data(2, 0xF911, 0x7B01)  # ldrsb r7, [r1], 1
    data(2, 0xF932, 0xC005)  # ldrsh r12, [r2, r5]
    data(2, 0xFB07, 0x660C)  # mla r6, r7, r12, r6
    add(r5, 2)
    data(2, 0x4575)  # cmp r5, lr
    blt(channel)
    data(2, 0x42B0, 0xBFB8, 0x4630)  # cmp r0, r6; it lt; mov r0, r6
    sub(r4, 2)
    cmp(r4, 1)
    bgt(sample)
    asr(r6, r0, 8)
    pop({r0, r4})
    data(2, 0xF820, 0x6B02)  # strh r6, [r0], 2
    sub(r4, 2)
    cmp(r4, 1)
    bgt(cell)


@micropython.asm_thumb
def _viterbi(r0, r1, r2, r3):
    """Cell by cell. r3 to r5 hold s for three intervals in a row, and r6 is the best so far."""
    data(2, 0xE92D, 0x0F00)  # push {r8-r11}
    data(2, 0xCBF0)  # ldm r3!, {r4-r7}
    data(2, 0xEA4F, 0x0867)  # asr r8, r7, 1: the cost
    data(2, 0xF106, 0x0901)  # add r9, r6, 1: the bytes of a row
    data(2, 0xEA4F, 0x0A55)  # lsr r10, r5, 1: the shortest
    lsr(r4, r4, 1)
    add(r4, r4, r1)
    label(cell)
    push({r0, r1, r2, r4})
    data(2, 0xF9B0, 0xB000)  # ldrsh r11, [r0]: the gain
    data(2, 0xEA4F, 0x004A)  # lsl r0, r10, 1: the interval, in bytes
    mov(r3, 0)
    data(2, 0xF9B2, 0x4000)  # ldrsh r4, [r2]
    data(2, 0x4626, 0x4684)  # mov r6, r4; mov r12, r0
    label(interval)
    data(2, 0xF932, 0x5009)  # ldrsh r5, [r2, r9]
    cmp(r4, r6)
    ble(lower)
    data(2, 0x4626, 0x4684)  # mov r6, r4; mov r12, r0
    label(lower)
    data(2, 0x42AB, 0xBFB8, 0x462B)  # cmp r3, r5; it lt; mov r3, r5
    data(2, 0xEBA3, 0x0308)  # sub r3, r3, r8
    data(2, 0x42A3, 0xBFB8, 0x4623)  # cmp r3, r4; it lt; mov r3, r4
    data(2, 0x445B, 0x5213)  # add r3, r11; strh r3, [r2, r0]
    mov(r3, r4)
    mov(r4, r5)
    data(2, 0x444A)  # add r2, r9
    add(r0, 2)
    data(2, 0x4548)  # cmp r0, r9
    blt(interval)
    pop({r0, r1, r2, r4})
    data(2, 0x445E, 0xF820, 0x6B02)  # add r6, r11; strh r6, [r0], 2
    data(2, 0xEA4F, 0x065C, 0xF801, 0x6B01)  # lsr r6, r12, 1; strb r6, [r1], 1
    add(r2, 2)
    cmp(r1, r4)
    bne(cell)
    data(2, 0xE8BD, 0x0F00)  # pop {r8-r11}


@micropython.asm_thumb
def _largest(r0, r1, r2):
    """Without their signs, floats rank as their bits do."""
    mov(r3, 0)
    b(more)
    label(value)
    data(2, 0xC910)  # ldm r1!, {r4}
    lsl(r4, r4, 1)
    cmp(r4, r3)
    bls(more)
    mov(r3, r4)
    label(more)
    sub(r2, 1)
    bge(value)
    lsr(r3, r3, 1)
    str(r3, [r0, 0])


@micropython.asm_thumb
def _take(r0, r1, r2, r3):
    """The tuple counts places and values. Gives 0 if all places are among the values."""
    data(2, 0xCB60)  # ldm r3!, {r5, r6}
    lsr(r6, r6, 1)
    b(more)
    label(value)
    data(2, 0xF812, 0x4B01)  # ldrb r4, [r2], 1
    cmp(r4, r6)
    bge(done)
    data(2, 0xF851, 0x4024)  # ldr r4, [r1, r4, lsl 2]
    data(2, 0xC010)  # stm r0!, {r4}
    label(more)
    sub(r5, 2)
    bgt(value)
    mov(r0, 0)
    label(done)


@micropython.asm_thumb
def _clear(r0, r1):
    mov(r2, 0)
    b(more)
    label(word)
    data(2, 0xC004)  # stm r0!, {r2}
    label(more)
    sub(r1, 4)
    bge(word)


@micropython.asm_thumb
def _pack(r0, r1, r2, r3):
    vldr(s1, [r3, 0])
    b(more)
    label(value)
    data(2, 0xECB1, 0x0A01)  # vldm r1!, {s0}
    vmul(s0, s0, s1)
    data(2, 0xEEBD, 0x0A40)  # vcvtr.s32.f32 s0, s0
    vmov(r3, s0)
    strh(r3, [r0, 0])
    add(r0, 2)
    label(more)
    sub(r2, 1)
    bge(value)


@micropython.asm_thumb
def _unpack(r0, r1, r2):
    b(more)
    label(value)
    ldrb(r3, [r1, 0])
    lsl(r3, r3, 24)
    asr(r3, r3, 16)
    ldrb(r4, [r1, 1])
    orr(r3, r4)
    lsl(r3, r3, 8)
    ldrb(r4, [r1, 2])
    orr(r3, r4)
    vmov(s0, r3)
    vcvt_f32_s32(s0, s0)
    data(2, 0xECA0, 0x0A01)  # vstm r0!, {s0}
    add(r1, 3)
    label(more)
    sub(r2, 1)
    bge(value)


@micropython.asm_thumb
def _to_base64(r0, r1, r2, r3):
    """Of r2 bytes. Each three become a number, and that four digits."""
    b(more)
    label(group)
    ldrb(r4, [r1, 0])
    lsl(r4, r4, 16)
    cmp(r2, 2)
    blt(digits)
    ldrb(r5, [r1, 1])
    data(2, 0xEA44, 0x2405)  # orr r4, r4, r5, lsl 8
    beq(digits)
    ldrb(r5, [r1, 2])
    orr(r4, r5)
    label(digits)
    data(2, 0xF3C4, 0x4585)  # ubfx r5, r4, 18, 6
    data(2, 0x5D5D)  # ldrb r5, [r3, r5]
    strb(r5, [r0, 0])
    data(2, 0xF3C4, 0x3505)  # ubfx r5, r4, 12, 6
    data(2, 0x5D5D)  # ldrb r5, [r3, r5]
    strb(r5, [r0, 1])
    data(2, 0xF3C4, 0x1585)  # ubfx r5, r4, 6, 6
    data(2, 0x5D5D)  # ldrb r5, [r3, r5]
    strb(r5, [r0, 2])
    data(2, 0xF3C4, 0x0505)  # ubfx r5, r4, 0, 6
    data(2, 0x5D5D)  # ldrb r5, [r3, r5]
    strb(r5, [r0, 3])
    add(r0, 4)
    add(r1, 3)
    sub(r2, 3)
    label(more)
    cmp(r2, 0)
    bgt(group)
    mov(r4, 0x0A)
    strb(r4, [r0, 0])
    mov(r4, 0x3D)
    b(more_padding)
    label(pad)
    sub(r0, 1)
    strb(r4, [r0, 0])
    label(more_padding)
    add(r2, 1)
    ble(pad)


@micropython.asm_thumb
def _from_base64(r0, r1, r2, r3):
    """To r2 bytes."""
    label(group)
    ldrb(r4, [r1, 0])
    data(2, 0x5D1C)  # ldrb r4, [r3, r4]
    ldrb(r5, [r1, 1])
    data(2, 0x5D5D)  # ldrb r5, [r3, r5]
    data(2, 0xEA45, 0x1484)  # orr r4, r5, r4, lsl 6
    ldrb(r5, [r1, 2])
    data(2, 0x5D5D)  # ldrb r5, [r3, r5]
    data(2, 0xEA45, 0x1484)  # orr r4, r5, r4, lsl 6
    ldrb(r5, [r1, 3])
    data(2, 0x5D5D)  # ldrb r5, [r3, r5]
    data(2, 0xEA45, 0x1484)  # orr r4, r5, r4, lsl 6
    lsr(r5, r4, 16)
    strb(r5, [r0, 0])
    lsr(r5, r4, 8)
    cmp(r2, 2)
    blt(done)
    strb(r5, [r0, 1])
    beq(done)
    strb(r4, [r0, 2])
    add(r0, 3)
    add(r1, 4)
    sub(r2, 3)
    bgt(group)
    label(done)
