"""The physics of the roles, as functions over the plant's tables that numba can compile."""
