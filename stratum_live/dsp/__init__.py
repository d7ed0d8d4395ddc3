"""Kernels on arrays, one idea a file: no I/O, threads or wall clock."""
