"""The physics of the roles and their balance, as kernels over the plant's tables."""
