"""Arrays in, arrays out: no files, clocks or threads. It loads C, and builds none."""
