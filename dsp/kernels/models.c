/* Twins in models/artefacts/exported.py and tflite.py, and models/live/ecg_scoring.py. */
#include "kernel.h"

enum { TREES_AT_ONCE = 16 }; /* Their waits for memory overlap. */

struct node { /* As NODE in exported.py. A step down a tree reads one line of the cache. */
    double threshold;
    int32_t left, right, feature, missing_right;
};

/* Adds to `totals`. Returns false if a tree points outside the nodes or the row. */
KERNEL bool sum_trees(const double *rows, long count, long width, const long *roots, long trees,
                      long depth, const uint8_t *packed_nodes, const double *value, long nodes,
                      long outputs, double *totals) {
    for (; count--; rows += width, totals += outputs)
        for (long first = 0; first < trees; first += TREES_AT_ONCE) {
            long at[TREES_AT_ONCE], walked = MIN(TREES_AT_ONCE, trees - first);
            memcpy(at, roots + first, walked * sizeof *at);
            for (long level = 0; level < depth; level++)
                for (long tree = 0; tree < walked; tree++) {
                    if (at[tree] < 0 || at[tree] >= nodes) return false;
                    const struct node *node = (const struct node *)packed_nodes + at[tree];
                    if (node->feature < 0 || node->feature >= width) return false;
                    double x = rows[node->feature];
                    int right = (x > node->threshold) | ((x != x) & node->missing_right);
                    at[tree] = node->left + right * (node->right - node->left);
                }
            for (long tree = 0; tree < walked; tree++) {
                if (at[tree] < 0 || at[tree] >= nodes) return false;
                for (long output = 0; output < outputs; output++)
                    totals[output] += value[at[tree] * outputs + output];
            }
        }
    return true;
}

KERNEL void quantise(const double *values, long count, double scale, double zero, int8_t *steps) {
    for (long at = 0; at < count; at++) {
        double step = rint(values[at] / scale);
        step = (step == step ? step : 0) + zero;
        steps[at] = (int)MIN(MAX(step, -128), 127);
    }
}

/* Looks up each level, and turns each window from a row per frame to a row per output. */
KERNEL void look_up(const uint8_t *levels, long windows, long frames, long outputs,
                    const float *table, float *values) {
    for (; windows--; levels += frames * outputs)
        for (long output = 0; output < outputs; output++)
            for (long frame = 0; frame < frames; frame++)
                *values++ = table[levels[frame * outputs + output]];
}

/* Marks the peaks of each row's smoothed values, where the value itself is above `least`. */
KERNEL void mark_peaks(const float *rows, long count, long width, float least, bool *is_peak) {
    double padded[width + 2], smooth[width + 4];
    memset(padded, 0, sizeof padded), memset(smooth, 0, sizeof smooth);
    for (; count--; rows += width, is_peak += width) {
        for (long at = 0; at < width; at++) padded[at + 1] = rows[at];
        for (long at = 0; at < width; at++)
            smooth[at + 2] = rows[at] + 0.5 * (padded[at] + padded[at + 2]);
        for (long at = 0; at < width; at++) {
            const double *near = smooth + at;
            is_peak[at] = (rows[at] > least) & (near[2] > MAX(near[0], near[1])) &
                          (near[2] >= MAX(near[3], near[4]));
        }
    }
}
