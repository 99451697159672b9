"""Numba kernels of mcsim: arrays in, arrays out. Not a public interface."""
