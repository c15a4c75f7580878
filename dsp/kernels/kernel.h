#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#include "declarations.h"

/* On x86 a kernel is also built for wider vectors, and the loader picks. 64-bit ARM has one width. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define KERNEL __attribute__((target_clones("avx512f", "avx2", "default")))
#else
#define KERNEL
#endif

#define INLINE static inline __attribute__((always_inline))
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))

INLINE double dot(const double *first, const double *second, long count) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (long at = 0; at < count; at++) sum += first[at] * second[at];
    return sum;
}

INLINE double mean_of(const double *values, long count) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (long at = 0; at < count; at++) sum += values[at];
    return sum / count;
}
