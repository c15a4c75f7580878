"""Arrays in, arrays out: no files, clocks or threads. It loads only its own kernels."""
