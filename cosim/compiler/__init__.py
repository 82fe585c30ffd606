"""How kernels are compiled and cached. No other package uses numba."""
