/* What Python sees of the kernels. cffi reads this too, so it includes nothing. */

/* beats.c */
void convolve(const double *samples, const double *taps, long width, long length, double *convolved);
void correlations(const double *rows, long count, long width, const double *template, double *found);
void compare_shifts(const double *around, long shifts, const double *units, long count, long width,
                    double *shifted, double *sizes, double *found);
void compare_along(const double *samples, long count, const double *own, long width, float *found);

/* distances.c */
double total_distance(const float *columns, long count, long dimension, float *apart);
void ring_sums(const float *columns, long count, long dimension, const double *terms,
               float below_first, long rings, double *sums);
void nearest_distances(const double *columns, long count, long dimension, double *nearest);

/* irregularity.c */
bool span_features(const double *rr_s, long rows, long count, long lags, long breath_lags,
                   double match, long width, double *features);

/* models.c */
bool sum_trees(const double *rows, long count, long width, const long *roots, long trees, long depth,
               const uint8_t *packed_nodes, const double *value, long nodes, long outputs,
               double *totals);
void quantise(const double *values, long count, double scale, double zero, int8_t *steps);
void look_up(const uint8_t *levels, long windows, long frames, long outputs, const float *table,
             float *values);
void mark_peaks(const float *rows, long count, long width, float least, bool *is_peak);

/* streams.c */
void filter(const double *sections, long count, const double *settled, double *state,
            const double *samples, long length, double *filtered);
bool resample(const double *samples, long length, const double *kernels, long phases, long width,
              double first, double step, long count, double *values);
