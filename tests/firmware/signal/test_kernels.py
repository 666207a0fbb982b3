"""The kernels' machine code, on an emulated Cortex-M4, against their plain versions and NumPy."""

import importlib
import re
import struct

import numpy as np
import pytest
import unicorn
from scipy import signal
from unicorn import arm_const

from fetalbelt.device.firmware import firmware_files
from fetalbelt.flash.compiling import compiled

# MicroPython wraps each assembler function in a push and a pop of r1 and r4 to r7.
FUNCTION = re.compile(rb"\xf2\xb5(?:..)*?\xf2\xbd", re.DOTALL)
CODE, RETURN, ARGUMENTS, STACK, ARRAYS, END = 0x1000, 0x1FF0, 0x2000, 0x3000, 0x4000, 0x40000


class CortexM4:
    """Stands in for `thumb` and `addressof`. It fails at any access outside the arrays."""

    def __init__(self):
        path = "belt/signal/core/thumb.py"
        (module,) = compiled({path: firmware_files()[path]}).values()
        self.codes = FUNCTION.findall(module)
        self.arrays = {}
        self.calls = 0

    def addressof(self, array):
        assert array.flags.c_contiguous
        address = ARRAYS + sum(one.nbytes + 64 for one in self.arrays.values())
        self.arrays[address] = array
        return address

    def add_product(self, arguments):
        self.run(self.codes[0], arguments)

    def run_sections(self, arguments):
        self.run(self.codes[1], arguments)

    def run(self, code, arguments):
        core = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS)
        core.ctl_set_cpu_model(arm_const.UC_CPU_ARM_CORTEX_M4)
        core.mem_map(0, END)
        for address, content in {CODE: code, ARGUMENTS: arguments, **self.arrays}.items():
            core.mem_write(address, bytes(memoryview(content)))
        touched = set()
        core.hook_add(
            unicorn.UC_HOOK_MEM_READ | unicorn.UC_HOOK_MEM_WRITE,
            lambda _core, _kind, address, *_: touched.add(address),
        )
        core.reg_write(arm_const.UC_ARM_REG_R0, ARGUMENTS)
        core.reg_write(arm_const.UC_ARM_REG_SP, STACK)
        core.reg_write(arm_const.UC_ARM_REG_LR, RETURN | 1)
        core.emu_start(CODE | 1, RETURN, count=1_000_000)
        assert core.reg_read(arm_const.UC_ARM_REG_PC) == RETURN
        for address, array in self.arrays.items():
            touched -= set(range(address, address + array.nbytes, 4))
            array.flat = struct.unpack(f"{array.size}f", core.mem_read(address, array.nbytes))
        assert all(ARGUMENTS <= address < STACK for address in touched)
        self.arrays.clear()
        self.calls += 1


@pytest.fixture(params=["plain", "native"])
def kernels(request, ulab):
    module = importlib.import_module("belt.signal.core.kernels")
    if request.param == "plain":
        yield module
    else:
        module.IS_NATIVE, module.thumb = True, CortexM4()
        module.addressof = module.thumb.addressof
        yield module
        assert module.thumb.calls


@pytest.fixture
def noise(ulab):
    rng = np.random.default_rng(0)
    return lambda *shape: ulab.array(rng.normal(size=shape))


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, atol=2e-5, rtol=1e-5)
    assert found.shape == expected.shape


@pytest.mark.parametrize(
    ("channels", "lags", "outputs", "every"),
    [(4, 4, 4, 1), (3, 1, 6, 2), (1, 6, 2, 1), (2, 3, 1, 5)],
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


def test_arrays_that_do_not_fit_are_refused(kernels, noise):
    kernels.mix(noise(3, 4), noise(12, 1))
    with pytest.raises(ValueError, match=r"fit|broadcast"):
        kernels.correlate(noise(30, 4), noise(6), noise(24, 4))
    with pytest.raises(ValueError, match="fit"):
        kernels.run_sections(noise(9, 4), noise(2, 6), noise(3, 4))
