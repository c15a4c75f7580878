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

/* Output n has its centre at (first + n * down) / up. Returns false if it would reach outside. */
KERNEL bool resample(const double *samples, const uint8_t *flags, long length,
                     const double *kernels, long up, long width, long first, long down,
                     long count, double *values, uint8_t *marks) {
    long centre = first / up, phase = first % up, reach = width / 2;
    for (long at = 0; at < count; at++) {
        long next = centre + down / up, next_phase = phase + down % up;
        if (next_phase >= up) next++, next_phase -= up;
        if (centre < reach || centre + reach >= length || next > length) return false;
        uint8_t mark = flags[centre];
        for (long each = centre + 1; each < next; each++) mark = MAX(mark, flags[each]);
        values[at] = dot(samples + centre - reach, kernels + phase * width, width);
        marks[at] = mark;
        centre = next, phase = next_phase;
    }
    return true;
}
