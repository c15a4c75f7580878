/* Its twin in dsp/intervals/irregularity.py says what the features mean. */
#include "kernel.h"

/* Counting the smaller values has no branches, so it beats a real sort on a few dozen. */
INLINE void sort(double *values, long count) {
    double ordered[count];
    for (long at = 0; at < count; at++) ordered[at] = -INFINITY;
    for (long at = 0; at < count; at++) {
        long smaller = 0;
        for (long other = 0; other < count; other++) smaller += values[other] < values[at];
        ordered[smaller] = values[at];
    }
    values[0] = ordered[0];
    for (long at = 1; at < count; at++) values[at] = MAX(ordered[at], values[at - 1]);
}

INLINE double *put_quartiles(double *values, long count, double *features) {
    sort(values, count);
    for (long quarter = 1; quarter <= 3; quarter++) *features++ = values[quarter * count / 4];
    return features;
}

INLINE void one_span(const double *rr_s, long count, long lags, long breath_lags, double match,
                     double *features) {
    double rr[count], ordered[count], each[count], unexplained[count];
    memcpy(ordered, rr_s, sizeof ordered);
    sort(ordered, count);
    double median_s = ordered[count / 2], narrowest = INFINITY;
    for (long at = 0; at < count; at++) rr[at] = rr_s[at] / median_s, ordered[at] /= median_s;
    double low = ordered[count / 10], high = ordered[count - 1 - count / 10];
    double spread = high - low + match;
    for (long at = count / 2; at < count; at++)
        narrowest = MIN(narrowest, ordered[at] - ordered[at - count / 2]);
    *features++ = median_s, *features++ = low, *features++ = high;
    *features++ = narrowest, *features++ = narrowest / spread;
    for (long at = 1; at < count; at++) each[at - 1] = fabs(rr[at] - rr[at - 1]);
    features = put_quartiles(each, count - 1, features);

    double first_lag = 0, best_lag = INFINITY;
    for (long at = lags; at < count; at++)
        unexplained[at - lags] = fabs((rr[at] + rr[at - 1]) / 2 - rr[at - 2]);
    for (long lag = 1; lag <= lags; lag++) {
        for (long at = 0; at < count - lags; at++) {
            each[at] = fabs(rr[at + lags] - rr[at + lags - lag]);
            unexplained[at] = MIN(unexplained[at], each[at]);
        }
        sort(each, count - lags);
        if (lag == 1) first_lag = each[(count - lags) / 2];
        else best_lag = MIN(best_lag, each[(count - lags) / 2]);
    }
    *features++ = best_lag, *features++ = best_lag / (first_lag + 0.01);
    features = put_quartiles(unexplained, count - lags, features);

    long singles = 0, pairs = 0;
    for (long at = 0; at < count; at++) each[at] = INFINITY;
    for (long lag = 1; lag < count; lag++) {
        double apart[count], triple[count];
        long length = count - lag;
        for (long at = 0; at < length; at++) apart[at] = fabs(rr[at + lag] - rr[at]);
        for (long at = 0; at < length; at++) singles += apart[at] < match;
        for (long at = 0; at < length - 1; at++) pairs += MAX(apart[at], apart[at + 1]) < match;
        for (long at = 0; at < length - 2; at++) {
            triple[at] = MAX(MAX(apart[at], apart[at + 1]), apart[at + 2]);
            each[at] = MIN(each[at], triple[at]);
        }
        for (long at = 0; at < length - 2; at++) each[at + lag] = MIN(each[at + lag], triple[at]);
    }
    features = put_quartiles(each, count - 2, features);
    features[0] = features[-2] / spread;
    features[1] = 2.0 * singles / (count * count), features[2] = 2.0 * pairs / (count * count);

    for (long at = 0; at < count; at++) each[at] = MIN(MAX(rr[at], low), high);
    double mean = mean_of(each, count);
    for (long at = 0; at < count; at++) each[at] -= mean;
    double power = dot(each, each, count) + 1e-6;
    for (long lag = 1; lag <= breath_lags; lag++)
        features[2 + lag] = dot(each, each + lag, count - lag) / power;
}

/* Returns false unless each row has more than `lags` intervals, and its features fit `width`. */
KERNEL bool span_features(const double *rr_s, long rows, long count, long lags, long breath_lags,
                          double match, long width, double *features) {
    if (count <= lags || lags < 2 || width != 19 + breath_lags) return false;
    for (long row = 0; row < rows; row++)
        one_span(rr_s + row * count, count, lags, breath_lags, match, features + row * width);
    return true;
}
