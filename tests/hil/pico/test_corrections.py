"""Our corrections to rp2350js, against values from the Armv8-M manual and the RP2350's registers.

These need no image. The encodings are GNU as's.
"""

import json
import os
from contextlib import closing
from pathlib import Path

import pytest

import fetalbelt_hil
from fetalbelt_hil.node_job import start_node_job
from fetalbelt_hil.pico.package import chip_package_dir

NODE_DIR = Path(fetalbelt_hil.__file__).parent / "node"
N, Z, C, V = 8, 4, 2, 1
ONES = 0xFFFFFFFF
SIGNALLING_NAN = 0x7F800001
TO_ROUND = [0.5, 1.5, 2.5, -2.5, 2.7, -2.2]
SPIN = "e7fe"  # b .


def rounding(code):
    return f"return {TO_ROUND}.map((x) => (s[1] = x, execute('{code}'), s[0]))"


def floats(code):
    return f"s.set([10, 4, 0.5]); execute('{code}'); return s[0]"


def to_integer(code, *values):
    return f"return {list(values)}.map((x) => (s[0] = s[1] = x, execute('{code} ee10 0a10'), r[0]))"


def integers(code, *registers, carry=0):
    """Gives r0, r1 and NZCV."""
    return f"""r.set({list(registers)}); regs.xpsr |= {carry} << 29; execute('{code}');
        return [r[0], r[1], regs.xpsr >>> 28]"""


FLASH_COMMAND = """
    function send(...bytes) {
        chip.writeUint32(0x400d0000, 5); // direct mode, and chip select
        const exchange = (x) => (chip.writeUint32(0x400d0004, x), chip.readUint32(0x400d0008));
        const answer = bytes.map(exchange);
        chip.writeUint32(0x400d0000, 1);
        return answer.at(-1);
    }
    const byte = () => chip.readUint8(0x10001002);
    load('e7fe');
"""

CASES = {
    "vrintr": (rounding("eeb6 0a60"), [0, 2, 2, -2, 3, -2]),
    "vrintz": (rounding("eeb6 0ae0"), [0, 1, 2, -2, 2, -2]),
    "vrinta": (rounding("feb8 0a60"), [1, 2, 3, -3, 3, -2]),
    "vrintn": (rounding("feb9 0a60"), [0, 2, 2, -2, 3, -2]),
    "vrintp": (rounding("feba 0a60"), [1, 2, 3, -2, 3, -2]),
    "vrintm": (rounding("febb 0a60"), [0, 1, 2, -3, 2, -3]),
    "vcvt.s32.f32": (to_integer("eebd 0ae0", -1.9, 3e9, -3e9), [ONES, 2**31 - 1, 2**31]),
    "vcvt.u32.f32": (to_integer("eebc 0ae0", -1.9, 3e9, 5e9), [0, 3e9, ONES]),
    "vcvta.s32.f32": (to_integer("febc 0ae0", 2.5, -0.5), [3, ONES]),
    "vcvt.f32.u32": ("s[1] = -0; execute('eeb8 0a60'); return s[0]", 2**31),
    "vcvt.f32.s32": ("s[1] = -0; execute('eeb8 0ae0'); return s[0]", -(2**31)),
    "vcvt from fixed point": ("r[1] = -384; execute('ee00 1a10 eeba 0acc'); return s[0]", -1.5),
    "vmov #-1.5": (floats("eebf 0a08"), -1.5),
    "vmov keeps an integer that looks like a NaN": (
        integers("ee00 1a10 ee10 0a10", 0, SIGNALLING_NAN),
        [SIGNALLING_NAN, SIGNALLING_NAN, 0],
    ),
    "vmov of a pair": (
        "s.set([0, 1, -2]); execute('ec51 0a30'); return [r[0], r[1]]",
        [0x3F800000, 0xC0000000],
    ),
    "vadd": (floats("ee30 0a81"), 4.5),
    "vsub": (floats("ee30 0ac1"), 3.5),
    "vnmul": (floats("ee20 0ac1"), -2),
    "vdiv": (floats("ee80 0a81"), 8),
    "vsqrt": (floats("eeb1 0ae0"), 2),
    "vneg": (floats("eeb1 0a60"), -4),
    "vfms": (floats("eea0 0ac1"), 8),
    "vfnma": (floats("ee90 0ac1"), -12),
    "vfnms": (floats("ee90 0a81"), -8),
    "vnmla": (floats("ee10 0ac1"), -12),
    "vminnm": (floats("fe80 0ac1"), 0.5),
    "vmaxnm passes over a NaN": ("s.set([0, NaN, 3]); execute('fe80 0a81'); return s[0]", 3),
    "vcmp, vmrs and vselgt": (floats("eef4 0a41 eef1 fa10 fe30 0a81"), 4),
    "vcmp with a NaN": (
        "s[1] = NaN; execute('eef4 0a41 eef1 fa10'); return regs.xpsr >>> 28",
        C | V,
    ),
    "vmla rounds twice, and vfma once": (
        "return ['ee00 0a81', 'eea0 0a81'].map("
        "(code) => (s.set([-16785408, 4097, 4097]), execute(code), s[0]))",
        [0, 1],
    ),
    "vpush and vpop": (
        "s.set([0, 1, 2]); execute('ed6d 0a02 ecfd 1a02'); return [s[3], s[4], r[13] - STACK]",
        [1, 2, 0],
    ),
    "umlal": (integers("fbe2 0103", 2, 0, ONES, ONES), [3, ONES - 1, 0]),
    "smlal": (integers("fbc2 0103", 0, 0, 2**31 - 1, 2**31 + 1), [ONES, 0xC0000000, 0]),
    "adcs": (integers("4148", 5, ONES, carry=1), [5, ONES, C]),
    "sbcs": (integers("4188", 5, ONES), [5, ONES, 0]),
    "adcs.w": (integers("eb51 0002", 0, 0, 2**31 - 1, carry=1), [2**31, 0, N | V]),
    "sbcs.w #0": (integers("f171 0000", 9, 0, carry=1), [0, 0, Z | C]),
    "nop.w": (integers("f3af 8000", 1, 2), [1, 2, 0]),
    "adr.w aligns the pc": ("execute('bf00 f20f 0008'); return r[0] - CODE", 12),
    "ldr pc jumps": ("r[1] = CODE + 65; execute('b402 f85d fb04'); return regs.pc - CODE", 64),
    "the GPIO coprocessor puts, toggles and reads": (
        "r.set([17, 1, 6]); execute('ec41 0040 ee20 2010 ee10 3010');"
        "return [r[3], chip.sio.readUint32(0x10, 0)]",
        [1 << 17 | 6] * 2,
    ),
    "double precision is refused": ("execute('ec41 0410')", "Double precision is not emulated."),
    "a falling edge on GP20 shows in its own nibble, until it is cleared": (
        """const status = () => chip.readUint32(0x40028280);
        chip.writeUint32(0x40038054, 0x40); // the pad's input is on
        chip.writeUint32(0x40028250, 4 << 16);
        chip.gpio[20].setInputValue(true);
        chip.writeUint32(0x40028238, 4 << 16);
        const before = status();
        chip.gpio[20].setInputValue(false);
        const after = status();
        chip.writeUint32(0x40028238, 4 << 16);
        return [before, after, status()]""",
        [0, 4 << 16, 0],
    ),
    "a handler spares the FPU's registers, and runs again while its line is high": (
        f"""load('{SPIN}');
        load('eebf 0a08 3401 4770', CODE + 64); // vmov s0, #-1.5; adds r4, #1; bx lr
        chip.writeUint32(0xe000ed08, 0x20000000); // the vector table
        chip.writeUint32(0x20000000 + 4 * 16, CODE + 65);
        chip.writeUint32(0xe000e100, 1);
        s[0] = 7;
        chip.setInterrupt(0, true);
        chip.run(2);
        chip.setInterrupt(0, false);
        chip.run(2);
        return [s[0], r[4] > 2, regs.pc - CODE]""",
        [7, True, 0],
    ),
    "the watchdog counts microseconds": (
        f"""load('{SPIN}');
        chip.writeUint32(0x400d8004, 500);
        chip.writeUint32(0x400d8000, 1 << 30);
        chip.run(2000);
        return Math.round(chip.timeUs / 10) * 10""",
        500,
    ),
    "a microsecond has 150 cycles": (
        f"load('{SPIN}'); chip.run(100); return [core.cycles, chip.readUint32(0x400b0028)]",
        [15_000, 100],
    ),
    "an alarm never rings before its count": (
        f"""load('{SPIN}');
        chip.run(0.6);
        chip.writeUint32(0x400b0010, 10);
        while (chip.readUint32(0x400b0020) & 1) chip.run(0.05);
        return Math.round(chip.timeUs * 4) / 4""",
        10,
    ),
    "an I2C address that nobody takes aborts, and empties the queue": (
        """chip.writeUint32(0x4009006c, 1);
        chip.writeUint32(0x40090010, 0);
        return [chip.readUint32(0x40090034) & 0x50, chip.readUint32(0x40090080) & 1]""",
        [0x50, 1],
    ),
    "flash is written only when enabled, and only by clearing bits": (
        FLASH_COMMAND
        + """const program = (x) => (send(0x02, 0, 0x10, 2, x), chip.run(500), byte());
        return [program(0), (send(0x06), program(0x0f)), (send(0x06), program(0x3c))]""",
        [0xFF, 0x0F, 0x0C],
    ),
    "an erase keeps the flash busy for 45 ms": (
        FLASH_COMMAND
        + """flash.memory[0x1002] = flash.memory[0x2000] = 0;
        send(0x06), send(0x20, 0, 0x10, 0);
        const busy = [44_000, 2000].map((us) => (chip.run(us), send(0x05, 0) & 1));
        return [...busy, byte(), flash.memory[0x2000]]""",
        [1, 0, 0xFF, 0],
    ),
}

# Random instructions on random registers, half of which point into RAM.
SHORTCUT_AGAINST_PACKAGE = """
    let seed = 1;
    const random = () => (seed ^= seed << 13, seed ^= seed >>> 17, (seed ^= seed << 5) >>> 0);
    const DATA = 0x20004000;
    const memory = new Uint32Array(chip.sram.buffer, 0x2000, 0x1000);
    const filling = memory.map(() => random() >>> 1);
    const edges = [0, 1, 2 ** 31 - 1, 2 ** 31, 2 ** 32 - 1];
    const makers = [random, () => edges[random() % 5], () => DATA + 4 * (random() % 64)];
    const differing = [];
    let compared = 0;
    for (let turn = 0; turn < 60000; turn++) {
        const first = turn & 1 ? random() % 0xe800 : 0xe800 + (random() % 0x1800);
        const second = random() & 0xffff;
        const isFpuWithPc = first >> 10 === 0x3b && ((first & 15) === 15 || second >> 12 === 15);
        // That is undefined. And the package takes a call that goes 15 MiB for an MRS.
        if (isFpuWithPc || first === 0xf3ef) continue;
        const code = [first, second].map((half) => half.toString(16)).join(" ");
        const before = r.map((_, index) => makers[index === 13 ? 2 : Math.min(random() % 4, 2)]());
        const xpsr = (random() & 0xf0000000) | 0x01000000;
        const itState = random() % 4 ? 0 : ((random() % 14) << 4) | 8;
        const outcome = (step) => {
            r.set(before), s.fill(1.5), memory.set(filling), load(code);
            Object.assign(regs, { xpsr, itState, fpscr: 0 });
            core.cycles = 0;
            if (!step()) return null;
            const state = [...r, ...s, regs.xpsr >>> 28, regs.itState, core.cycles].join();
            return state + Buffer.from(memory.buffer, 0x3c00, 0x1600).latin1Slice();
        };
        try {
            const fast = outcome(() => chip.shortcut.run(1));
            if (fast === null) continue;
            if (fast !== outcome(() => (core.executeInstruction(), true))) differing.push(code);
            compared++;
        } catch {} // an address with no memory, or an encoding that the package does not know
    }
    return [compared, differing];
"""


def on_bare_chips(*scripts):
    worker = Path(os.path.relpath(Path(__file__).with_name("bare_chip"), NODE_DIR)).as_posix()
    options = {"chipPackageDir": str(chip_package_dir()), "nodeUrl": NODE_DIR.as_uri()}
    with closing(start_node_job(worker, {}, scripts=scripts, **options)) as child:
        printed = b"".join(iter(child.read, b""))
        code, errors = child.wait()
    assert code == 0, errors
    return json.loads(printed)


@pytest.fixture(scope="module")
def results():
    return dict(zip(CASES, on_bare_chips(*(script for script, _ in CASES.values())), strict=True))


@pytest.mark.parametrize("name", CASES)
def test_the_chip_gives_the_known_value(results, name):
    assert results[name] == CASES[name][1]


def test_the_shortcut_does_what_the_package_does_in_the_same_cycles():
    [(compared, differing)] = on_bare_chips(SHORTCUT_AGAINST_PACKAGE)
    assert compared > 25_000
    assert differing == []
