"""The kernels' machine code, on an emulated Cortex-M4, against their plain versions and NumPy."""

import base64
import importlib
import re
import struct
import sys
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
import unicorn
from scipy import signal
from unicorn import arm_const

from fetalbelt.device.firmware import firmware_files
from fetalbelt.flash.compiling import compiled

# MicroPython wraps each assembler function in a push and a pop of r1 and r4 to r7.
FUNCTION = re.compile(rb"\xf2\xb5(?:..)*?\xf2\xbd", re.DOTALL)
CODE, RETURN, STACK, ARRAYS, END = 0x1000, 0x1FF0, 0x3000, 0x4000, 0x40000


class CortexM4:
    """Stands in for the assembler and `addressof`. It fails at any access outside the arrays."""

    def __init__(self):
        path = "belt/signal/core/thumb.py"
        (module,) = compiled({path: firmware_files()[path]}).values()
        self.codes = FUNCTION.findall(module)
        self.arrays = {}
        self.calls = 0

    def asm_thumb(self, _function):
        return partial(self.run, self.codes.pop(0))

    def addressof(self, array):
        view = memoryview(array)
        if not view.c_contiguous:
            raise TypeError("object with buffer protocol required")
        address = ARRAYS + sum(len(one) // 4 * 4 + 64 for one in self.arrays.values())
        self.arrays[address] = np.frombuffer(view, np.uint8)
        return address

    def word(self, argument):
        """As MicroPython hands it to assembler."""
        if isinstance(argument, tuple):
            argument = struct.pack(f"{len(argument)}i", *(2 * item + 1 for item in argument))
        return argument if isinstance(argument, int) else self.addressof(argument)

    def run(self, code, *arguments):
        core = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS)
        core.ctl_set_cpu_model(arm_const.UC_CPU_ARM_CORTEX_M4)
        core.mem_map(0, END)
        for number, argument in enumerate(arguments):
            core.reg_write(arm_const.UC_ARM_REG_R0 + number, self.word(argument))
        for address, content in {CODE: code, **self.arrays}.items():
            core.mem_write(address, bytes(content))
        touched = set()
        core.hook_add(
            unicorn.UC_HOOK_MEM_READ | unicorn.UC_HOOK_MEM_WRITE,
            lambda _core, _kind, address, size, *_: touched.update(range(address, address + size)),
        )
        core.reg_write(arm_const.UC_ARM_REG_SP, STACK)
        core.reg_write(arm_const.UC_ARM_REG_LR, RETURN | 1)
        core.emu_start(CODE | 1, RETURN, count=1_000_000)
        assert core.reg_read(arm_const.UC_ARM_REG_PC) == RETURN
        for address, array in self.arrays.items():
            touched -= set(range(address, address + len(array)))
            if array.flags.writeable:
                array[:] = core.mem_read(address, len(array))
        assert all(STACK - 64 <= address < STACK for address in touched)
        self.arrays.clear()
        self.calls += 1
        return core.reg_read(arm_const.UC_ARM_REG_R0)


@pytest.fixture
def native(ulab, monkeypatch):
    core = CortexM4()
    monkeypatch.setitem(sys.modules, "micropython", SimpleNamespace(asm_thumb=core.asm_thumb))
    monkeypatch.setitem(sys.modules, "uctypes", SimpleNamespace(addressof=core.addressof))
    yield importlib.import_module("belt.signal.core.kernels")
    assert core.calls


@pytest.fixture(params=["plain", "native"])
def kernels(request, ulab):
    if request.param == "native":
        return request.getfixturevalue("native")
    return importlib.import_module("belt.signal.core.kernels")


@pytest.fixture
def noise(ulab):
    rng = np.random.default_rng(0)
    return lambda *shape: ulab.array(rng.normal(size=shape))


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, atol=2e-5, rtol=1e-5)
    assert found.shape == expected.shape


@pytest.mark.parametrize(
    ("channels", "lags", "outputs", "every"),
    [(4, 4, 4, 1), (3, 1, 6, 2), (1, 6, 2, 1), (2, 3, 1, 5), (3, 5, 1, 1), (4, 2, 1, 1)],
)
def test_mix_filters_and_mixes_channels(kernels, noise, channels, lags, outputs, every):
    samples, taps = noise(33, channels), noise(lags * channels, outputs)
    rows = np.array([samples[at : at + lags].flatten() for at in range(0, 34 - lags, every)])
    assert_close(kernels.mix(samples, taps, every), rows @ taps)


@pytest.mark.parametrize("channels", [1, 4])
def test_correlate_adds_weighted_sums(kernels, noise, channels):
    samples, weights, before = noise(30, channels), noise(6), noise(25, channels)
    expected = signal.correlate(samples, weights[:, None], mode="valid")
    assert_close(kernels.correlate(samples, weights), expected)
    assert_close(kernels.correlate(samples, weights, before.copy()), before + expected)


@pytest.mark.parametrize(("channels", "lags"), [(4, 0), (3, 3), (1, 2)])
def test_products_and_sums_of_squares(kernels, noise, channels, lags):
    samples = noise(40, channels)
    later = np.hstack([samples[lag : 40 - lags + lag] for lag in range(lags + 1)])
    assert_close(kernels.products(samples, lags), samples[: 40 - lags].T @ later)
    assert_close(kernels.energies(samples), (samples**2).sum(axis=0))
    assert_close(kernels.power(samples), (samples**2).sum(axis=1, keepdims=True))


@pytest.mark.parametrize(("channels", "poles"), [(4, 8), (1, 2)])
def test_sections_go_on_from_their_states(kernels, ulab, noise, channels, poles):
    sections, samples = ulab.array(signal.butter(poles, 0.3, output="sos")), noise(50, channels)
    expected, states = signal.sosfilt(sections, samples, axis=0), ulab.zeros((channels, poles))
    for part in (samples[:21], samples[21:]):
        kernels.run_sections(part, sections, states)
    assert_close(samples, expected)


@pytest.mark.parametrize("channels", [3, 4])
def test_pool_adds_a_weighted_sum_of_each_stretch(kernels, noise, channels):
    samples, weights, out = noise(35, channels), noise(2, 7), noise(7, channels)
    sums = np.einsum("rk,ikj->rij", weights, np.reshape(samples, (5, 7, channels)))
    expected = out.copy()
    expected[:5] += sums[0]
    expected[1:6] += sums[1]
    kernels.pool(samples, weights, out)
    assert_close(out, expected)


@pytest.mark.parametrize("count", [1, 3, 16])
def test_the_inverse_root_whitens_channels_of_any_size(kernels, ulab, noise, count):
    samples = noise(60, count) @ noise(count, count) * ulab.array(np.logspace(-2, 3, count))
    samples[:, 1:2] = 0.0
    covariance = ulab.array((samples.T @ samples + (samples.T @ samples).T) / 2)
    loaded = np.array(covariance, float)
    np.fill_diagonal(loaded, (np.diag(loaded) + 1e-12) * 1.01)
    root = np.array(kernels.inverse_root(covariance, 0.01, 1e-12), float)
    assert_close(root.T @ loaded @ root, np.eye(count))
    assert np.array_equal(root, np.triu(root))
    assert min(np.diag(root)) > 0
    with pytest.raises(ValueError, match="not positive definite"):
        kernels.inverse_root(ulab.array([[1, 2], [2, 1]]), 0.01, 1e-12)


def test_peaks_are_found_and_placed_between_samples(kernels, ulab):
    values = ulab.array([[9, 0], [1, 0], [3, 0], [2, 0], [-2, 0], [-1, 0], [-2, 0], [4, 0], [4, 0]])
    values = values[:, 0]  # which is not dense
    assert kernels.peaks(values, -1.5).tolist() == [2, 5, 7]
    at = kernels.peaks(values.copy(), -1.0)
    assert at.tolist() == [2, 7]
    assert_close(np.array(kernels.vertices(values, at)), np.array([[13 / 6, 7.5], [73 / 24, 4.75]]))
    assert not len(kernels.peaks(values, 4.0))


@pytest.mark.parametrize(("channels", "size"), [(1, 1), (3, 2), (4, 5)])
def test_tops_are_the_highest_of_each_cell_of_a_mix(kernels, channels, size):
    rng = np.random.default_rng(1)
    signal = rng.integers(-128, 128, (43, channels), np.int8)
    weights = rng.integers(-300, 300, channels, np.int16)
    mixed = (signal.astype(int) @ weights)[: 43 // size * size] // 256
    out = np.ones(43 // size, np.int16)
    kernels.tops(signal, weights, size, out)
    assert np.array_equal(out, mixed.reshape(-1, size).max(axis=1))


@pytest.mark.parametrize(("shortest", "longest"), [(4, 4), (5, 9), (7, 20)])
def test_viterbi_follows_its_recursion(kernels, shortest, longest):
    gains = np.random.default_rng(1).integers(-90, 100, 101, np.int16)
    due, lengths = np.zeros((130, longest + 2), int), np.arange(shortest, longest + 1)
    for at, gain in enumerate(gains):
        changed = np.maximum(due[at, lengths - 1], due[at, lengths + 1]) - 20
        due[at + lengths, lengths] = gain + np.maximum(due[at, lengths], changed)
    scores, intervals = gains.copy(), np.ones(101, np.uint8)
    space = np.full((longest - shortest + 3) * (longest + 1) + 101, 999, np.int16)
    kernels.viterbi(scores, intervals, space, (shortest, longest), 20)
    assert np.array_equal(scores, gains + due[:101, lengths].max(axis=1))
    assert np.array_equal(intervals, shortest + due[:101, lengths].argmax(axis=1))


def test_samples_are_unpacked_measured_packed_and_cleared(kernels, ulab):
    counts = [[0, -1, 1], [2**23 - 1, -(2**23), -0x123456]]
    data = b"".join(one.to_bytes(3, "big", signed=True) for row in counts for one in row)
    table = ulab.full((2, 3), np.nan)
    kernels.unpack(data, table)
    assert table.tolist() == counts
    assert (kernels.largest(table), kernels.largest(table[:, 0])) == (2**23, 2**23 - 1)
    packed = ulab.zeros((2, 3), dtype=np.int16)
    kernels.pack(table, 32_000 / 2**23, packed)
    np.testing.assert_allclose(packed, np.multiply(counts, 32_000 / 2**23), atol=1)
    kernels.clear(table[1])
    assert table[0, 2]
    assert not table[1].any()


@pytest.mark.parametrize("length", [1, 2, 3, 256, 257, 258])
def test_base64_is_the_standard_one(kernels, length):
    data = bytes(255 - at % 256 for at in range(length))
    line = base64.b64encode(data) + b"\n"
    assert kernels.to_base64(memoryview(data), 4) == bytes(4) + line
    assert kernels.from_base64(memoryview(line)) == data
    with pytest.raises(ValueError, match=r"padding|Invalid"):
        kernels.from_base64(memoryview(line[1:]))


def test_the_machine_code_rounds_to_nearest_as_ulab_does(native, ulab):
    packed = ulab.zeros(4, dtype=np.int16)
    native.pack(ulab.array([0.2, 0.4, -0.2, -0.4]), 2.0, packed)
    assert packed.tolist() == [0, 1, 0, -1]


def test_the_machine_code_is_kept_within_its_arrays(native, ulab, noise):
    words = partial(ulab.zeros, dtype=np.int16)
    for call in (
        lambda: native.mix(noise(2, 4), noise(12, 1)),
        lambda: native.mix(noise(9, 4), noise(6, 1)),
        lambda: native.correlate(noise(5, 4), noise(6)),
        lambda: native.pool(noise(35, 4), noise(2, 7), noise(5, 4)),
        lambda: native.tops(noise(9, 4), words(4), 2, words(4)),
        lambda: native.tops(ulab.zeros((9, 4), dtype=np.int8), words(4), 2, words(5)),
        lambda: native.viterbi(words(9), words(9), words(28), (2, 4), 1),
        lambda: native.viterbi(words(9), words(8), words(99), (2, 4), 1),
        lambda: native.viterbi(words(9), words(9), words(99), (4, 2), 1),
        lambda: native.products(noise(3, 4), 3),
        lambda: native.inverse_root(noise(4, 3), 0.1, 0.1),
        lambda: native.vertices(noise(5), ulab.array([0])),
        lambda: native.vertices(noise(5), ulab.array([2, 4])),
        lambda: native.pack(noise(5), 1.0, ulab.zeros(4, dtype=np.int16)),
        lambda: native.unpack(bytes(11), noise(4)),
    ):
        with pytest.raises(ValueError, match="fit"):
            call()


def test_arrays_that_do_not_fit_are_refused(kernels, noise):
    kernels.mix(noise(3, 4), noise(12, 1))
    with pytest.raises(ValueError, match=r"fit|broadcast"):
        kernels.correlate(noise(30, 4), noise(6), noise(24, 4))
    with pytest.raises(ValueError, match="fit"):
        kernels.run_sections(noise(9, 4), noise(2, 6), noise(3, 4))
