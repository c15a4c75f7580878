/* Twins in dsp/filters.py, and dsp/ecg/median_beat.py, reference.py and likeness.py. */
#include "kernel.h"

enum { OUTPUTS_AT_ONCE = 32 };
enum { SLID_SAMPLES = 25 }; /* Half a tick. Then a sum starts afresh, so no block size changes a bit. */

/* Of `length` + `width` - 1 samples. */
KERNEL void convolve(const double *samples, const double *taps, long width, long length,
                     double *convolved) {
    long at = 0;
    for (; at + OUTPUTS_AT_ONCE <= length; at += OUTPUTS_AT_ONCE) {
        double sums[OUTPUTS_AT_ONCE] = {0};
        for (long tap = 0; tap < width; tap++)
#pragma omp simd
            for (long each = 0; each < OUTPUTS_AT_ONCE; each++)
                sums[each] += taps[width - 1 - tap] * samples[at + tap + each];
        memcpy(convolved + at, sums, sizeof sums);
    }
    for (; at < length; at++) {
        convolved[at] = 0;
        for (long tap = 0; tap < width; tap++)
            convolved[at] += taps[width - 1 - tap] * samples[at + tap];
    }
}

KERNEL void correlations(const double *rows, long count, long width, const double *template,
                         double *found) {
    double wanted[width], own[width], mean = mean_of(template, width);
    for (long at = 0; at < width; at++) wanted[at] = template[at] - mean;
    double power = dot(wanted, wanted, width);
    for (long row = 0; row < count; row++, rows += width) {
        mean = mean_of(rows, width);
        for (long at = 0; at < width; at++) own[at] = rows[at] - mean;
        found[row] = dot(own, wanted, width) / sqrt(dot(own, own, width) * power + 1e-12);
    }
}

/* Each shift of `around` less its mean, its Euclidean length, and its correlation with each of
   `units`. */
KERNEL void compare_shifts(const double *around, long shifts, const double *units, long count,
                           long width, double *shifted, double *sizes, double *found) {
    for (long shift = 0; shift < shifts; shift++, shifted += width) {
        double mean = mean_of(around + shift, width);
        for (long at = 0; at < width; at++) shifted[at] = around[shift + at] - mean;
        sizes[shift] = sqrt(dot(shifted, shifted, width)) + 1e-9;
        for (long unit = 0; unit < count; unit++)
            found[unit * shifts + shift] = dot(units + unit * width, shifted, width) / sizes[shift];
    }
}

/* At each of `count` places: the correlation with `own`, and then the size in times of its own. */
KERNEL void compare_along(const double *samples, long count, const double *own, long width,
                          float *found) {
    double unit[width], products[count], mean = mean_of(own, width), sum = 0, power = 0;
    for (long at = 0; at < width; at++) unit[at] = own[width - 1 - at] - mean;
    double own_size = sqrt(dot(unit, unit, width)) + 1e-9, sizes[count];
    for (long at = 0; at < width; at++) unit[at] /= own_size;
    convolve(samples, unit, width, count, products);
    for (long at = 0; at < count; at++) {
        if (at % SLID_SAMPLES) {
            double gone = samples[at - 1], come = samples[at + width - 1];
            sum += come - gone, power += come * come - gone * gone;
        } else {
            sum = width * mean_of(samples + at, width), power = dot(samples + at, samples + at, width);
        }
        sizes[at] = power - sum * sum / width;
    }
    for (long at = 0; at < count; at++) {
        double size = sqrt(MAX(sizes[at], 1e-12));
        found[at] = products[at] / size, found[count + at] = size / own_size;
    }
}
