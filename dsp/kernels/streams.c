/* Twins in dsp/filters.py and dsp/resample.py. */
#include "kernel.h"

/* Second-order sections in the transposed direct form II. A state that begins with NaN starts
   afresh, from `settled` times the next sample. */
KERNEL void filter(const double *sections, long count, const double *settled, double *state,
                   const double *samples, long length, double *filtered) {
    for (long at = 0; at < length; at++) {
        double x = samples[at];
        if (isnan(x)) {
            state[0] = filtered[at] = NAN;
            continue;
        }
        if (isnan(state[0]))
            for (long each = 0; each < 2 * count; each++) state[each] = settled[each] * x;
        for (long section = 0; section < count; section++) {
            const double *b = sections + 6 * section, *a = b + 3;
            double *held = state + 2 * section, y = b[0] * x + held[0];
            held[0] = b[1] * x - a[1] * y + held[1];
            held[1] = b[2] * x - a[2] * y;
            x = y;
        }
        filtered[at] = x;
    }
}

/* Returns false if a window would reach outside the samples. */
KERNEL bool resample(const double *samples, long length, const double *kernels, long phases,
                     long width, double first, double step, long count, double *values) {
    for (long at = 0; at < count; at++) {
        long position = first + step * at, start = position / phases - width / 2;
        if (position < 0 || start < 0 || start + width > length) return false;
        values[at] = dot(samples + start, kernels + position % phases * width, width);
    }
    return true;
}
