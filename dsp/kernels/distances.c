/* Twins in dsp/intervals/dvv.py and embedding.py. Each takes its vectors as columns. */
#include "kernel.h"

enum { CENTRES_AT_ONCE = 64 }; /* Keeps their sums in the processor's cache. */

INLINE void distances(const float *columns, long count, long dimension, long from, long first,
                      long others, float *apart) {
    for (long at = 0; at < others; at++) apart[at] = 0;
    for (long axis = 0; axis < dimension; axis++, columns += count)
        for (long at = 0; at < others; at++) {
            float step = columns[first + at] - columns[from];
            apart[at] += step * step;
        }
    for (long at = 0; at < others; at++) apart[at] = sqrtf(apart[at]);
}

/* Over each pair, both ways round. `apart` is room for `count`. */
KERNEL double total_distance(const float *columns, long count, long dimension, float *apart) {
    double total = 0;
    for (long from = 1; from < count; from++) {
        distances(columns, count, dimension, from, 0, from, apart);
#pragma omp simd reduction(+ : total)
        for (long at = 0; at < from; at++) total += apart[at];
    }
    return 2 * total;
}

/* Adds each vector's two `terms` to the ring in which it lies about every other vector. */
KERNEL void ring_sums(const float *columns, long count, long dimension, const double *terms,
                      float below_first, long rings, double *sums) {
    typedef double pair __attribute__((vector_size(16), aligned(8)));
    for (long first = 0; first < count; first += CENTRES_AT_ONCE) {
        int centres = MIN(CENTRES_AT_ONCE, count - first), places[CENTRES_AT_ONCE];
        pair *own = (pair *)sums + first * rings;
        for (long from = 0; from < count; from++) {
            float apart[CENTRES_AT_ONCE], last = rings - 1;
            if (centres == CENTRES_AT_ONCE) /* The compiler unrolls a known count. */
                distances(columns, count, dimension, from, first, CENTRES_AT_ONCE, apart);
            else
                distances(columns, count, dimension, from, first, centres, apart);
            if (from >= first && from < first + centres) apart[from - first] = INFINITY;
            for (int at = 0; at < centres; at++) {
                float ring = MIN(apart[at] - below_first, last);
                places[at] = at * (int)rings + (int)MAX(ring, 0);
            }
            pair term = ((const pair *)terms)[from];
#pragma GCC unroll 8
            for (int at = 0; at < centres; at++) own[places[at]] += term;
        }
    }
}

INLINE void nearest_to(const double *columns, long count, long dimension, long first, long centres,
                       double *nearest) {
    double least[CENTRES_AT_ONCE], apart[CENTRES_AT_ONCE];
    for (long at = 0; at < centres; at++) least[at] = INFINITY;
    for (long other = 0; other < count; other++) {
        for (long at = 0; at < centres; at++) apart[at] = first + at == other ? INFINITY : 0;
        for (const double *axis = columns; axis < columns + dimension * count; axis += count)
            for (long at = 0; at < centres; at++)
                apart[at] += (axis[first + at] - axis[other]) * (axis[first + at] - axis[other]);
        for (long at = 0; at < centres; at++) least[at] = MIN(apart[at], least[at]);
    }
    for (long at = 0; at < centres; at++) nearest[first + at] = sqrt(least[at]);
}

KERNEL void nearest_distances(const double *columns, long count, long dimension, double *nearest) {
    if (count < CENTRES_AT_ONCE) return nearest_to(columns, count, dimension, 0, count, nearest);
    for (long next = 0; next < count; next += CENTRES_AT_ONCE) {
        long first = MIN(next, count - CENTRES_AT_ONCE);
        nearest_to(columns, count, dimension, first, CENTRES_AT_ONCE, nearest);
    }
}
