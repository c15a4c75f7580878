/* The inner loop of alignment.py, whose `weighted_in_numpy` is its readable twin. */

/* Returns 0, or -1 if a window would reach outside the samples. */
int resample(const double *samples, long length, const double *kernels, long phases, long width,
             double start, double step, double *values, long count) {
    for (long index = 0; index < count; index++) {
        long position = (start + step * index) * phases + 0.5;
        long first = position / phases - width / 2;
        if (first < 0 || first + width > length) return -1;
        const double *window = samples + first, *kernel = kernels + position % phases * width;
        double sum = 0;
#pragma omp simd reduction(+ : sum)
        for (long tap = 0; tap < width; tap++) sum += window[tap] * kernel[tap];
        values[index] = sum;
    }
    return 0;
}
