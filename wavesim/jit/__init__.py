"""Compiling the solvers' kernels with numba. Nothing here is about waves. Start with `compiling.py`.

compiling                  the decorators that every kernel uses, and the choice between the two back ends
tuned, plain               the back ends: one hooks into numba's internals for speed, and one uses only its public API
kernel_cache, source_key   compiled kernels on disk, filed under a hash of their source
threads                    running a kernel on numba's thread pool
simd, complex_simd, lanes  real and complex SIMD vectors, and arrays laid out for them
intrinsics                 atomic counters, prefetches and other instructions that numba lacks
references                 passing many arrays between compiled functions as one address
notices                    messages about compiling
"""
