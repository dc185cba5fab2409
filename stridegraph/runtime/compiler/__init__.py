"""All that touches numba and LLVM. A warm run imports only `build`, `keys` and `native`."""
