# mypy: ignore-errors
"""The two inner loops of `kernels`, in the assembler of a Cortex-M with an FPU.

Importing this fails on any other machine. The loops check nothing: `kernels` does.
"""

import micropython


@micropython.asm_thumb
def add_product(r0):
    """out[i, j] += sum over k of left[i, k] * right[i, k, j]. `out` is dense.

    r0 holds words: the addresses of out, left and right; how many i, j and k there are; and the
    steps in floats, of left for i and k and then of right. Its step for j is one float.
    """
    ldr(r6, [r0, 28])
    lsl(r6, r6, 2)
    ldr(r7, [r0, 36])
    lsl(r7, r7, 2)
    label(row)
    mov(r4, 0)  # j, in bytes
    label(column)
    ldr(r1, [r0, 4])
    ldr(r2, [r0, 8])
    add(r2, r2, r4)
    ldr(r3, [r0, 20])
    ldr(r5, [r0, 0])
    vldr(s0, [r5, 0])
    label(term)
    vldr(s1, [r1, 0])
    vldr(s2, [r2, 0])
    vmul(s1, s1, s2)
    vadd(s0, s0, s1)
    add(r1, r1, r6)
    add(r2, r2, r7)
    sub(r3, 1)
    bgt(term)
    vstr(s0, [r5, 0])
    add(r5, 4)
    str(r5, [r0, 0])
    add(r4, 4)
    ldr(r3, [r0, 16])
    lsl(r3, r3, 2)
    cmp(r4, r3)
    blt(column)
    ldr(r1, [r0, 4])
    ldr(r2, [r0, 24])
    lsl(r2, r2, 2)
    add(r1, r1, r2)
    str(r1, [r0, 4])
    ldr(r1, [r0, 8])
    ldr(r2, [r0, 32])
    lsl(r2, r2, 2)
    add(r1, r1, r2)
    str(r1, [r0, 8])
    ldr(r3, [r0, 12])
    sub(r3, 1)
    str(r3, [r0, 12])
    bgt(row)


@micropython.asm_thumb
def run_sections(r0):
    """Filter each channel in place, through biquads in transposed direct form II.

    r0 holds words: the addresses of the signal, the sections and the states; and how many samples,
    channels and sections there are.
    """
    ldr(r7, [r0, 16])
    lsl(r7, r7, 2)  # a sample of all channels, in bytes
    ldr(r6, [r0, 8])
    mov(r5, 0)  # the channel, in bytes
    label(channel)
    ldr(r4, [r0, 4])
    ldr(r3, [r0, 20])
    label(section)
    vldr(s0, [r4, 0])  # b0, b1 and b2
    vldr(s1, [r4, 4])
    vldr(s2, [r4, 8])
    vldr(s3, [r4, 16])  # a1 and a2
    vldr(s4, [r4, 20])
    vldr(s5, [r6, 0])
    vldr(s6, [r6, 4])
    ldr(r1, [r0, 0])
    add(r1, r1, r5)
    ldr(r2, [r0, 12])
    label(sample)
    vldr(s7, [r1, 0])
    vmul(s8, s0, s7)
    vadd(s8, s8, s5)
    vstr(s8, [r1, 0])
    vmul(s5, s1, s7)
    vadd(s5, s5, s6)
    vmul(s9, s3, s8)
    vsub(s5, s5, s9)
    vmul(s6, s2, s7)
    vmul(s9, s4, s8)
    vsub(s6, s6, s9)
    add(r1, r1, r7)
    sub(r2, 1)
    bgt(sample)
    vstr(s5, [r6, 0])
    vstr(s6, [r6, 4])
    add(r6, 8)
    add(r4, 24)
    sub(r3, 1)
    bgt(section)
    add(r5, 4)
    cmp(r5, r7)
    blt(channel)
