"""ulab on NumPy, in single precision: the chip's rounding, which the WebAssembly board lacks."""
