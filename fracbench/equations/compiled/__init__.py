"""All that touches numba: the decorators of kernels, the compiler for f, and the disk cache."""
