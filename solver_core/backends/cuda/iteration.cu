// An iteration is two launches, the columns' and the rows', each a sparse product fused with its update.

// fmin and fmax would drop a NaN in `value`, and so hide a solve that has overflowed.
INLINE double clip(double value, double lower, double upper) {
    const double raised = lower > value ? lower : value;
    return upper < raised ? upper : raised;
}

// x_bar = clip(x + tau (A'y - c), l, u)
INLINE double column_end(double x, double tau, double product, double cost, double lower, double upper) {
    return clip(x + tau * (product - cost), lower, upper);
}

// y_bar = clip(0, y + eta (L - A r), y + eta (U - A r)), where r = 2 x_bar - x
INLINE double row_end(double y, double eta, double product, double lower, double upper) {
    return clip(y + eta * (lower - product), 0.0, y + eta * (upper - product));
}

// The epoch's sum of w_bar is taken from its anchor, which keeps the digits that matter late in a solve.
// Most coordinates then rest at their anchor, and cost no write.
INLINE void accumulate(double* total, double end, double anchor) {
    if (end != anchor) *total += end - anchor;
}

// EPR: w <- 2 w_bar - w, so the new x is the r that the rows need.
INLINE void reflect(double* current, double* total, double anchor, double end) {
    accumulate(total, end, anchor);
    if (end != *current) *current = 2 * end - *current;
}

#define SIDE_PARAMETERS                                                                                    \
    const double* __restrict__ across, const double* __restrict__ steps, const double* __restrict__ lower, \
    const double* __restrict__ upper, const double* __restrict__ anchor, double* __restrict__ current,     \
    double* __restrict__ total

KERNEL reflect_columns(MATRIX_PARAMETERS, SIDE_PARAMETERS, const double* __restrict__ cost) {
    RowProducts<1> products{{across}};
    if (!products.compute(MATRIX)) return;
    const unsigned j = products.row;
    reflect(current + j, total + j, anchor[j],
            column_end(current[j], steps[j], products.sums[0], cost[j], lower[j], upper[j]));
}

KERNEL reflect_rows(MATRIX_PARAMETERS, SIDE_PARAMETERS) {
    RowProducts<1> products{{across}};
    if (!products.compute(MATRIX)) return;
    const unsigned i = products.row;
    reflect(current + i, total + i, anchor[i], row_end(current[i], steps[i], products.sums[0], lower[i], upper[i]));
}

// The other methods: model/methods.py has their formulas. A vector that a method does not use is empty.
// A graph's arguments are fixed, so k is the epoch's length at the graph's start plus this launch's place in it.

#define METHOD_PARAMETERS                                                                                    \
    double* __restrict__ last_end, double* __restrict__ last_move, double* __restrict__ last_relaxed,        \
    double relaxation, double alpha, bool averaged, const double* __restrict__ epoch_length, unsigned place
#define COMBINATION                                                                                     \
    Combination{anchor, current, total, last_end, last_move, last_relaxed, relaxation, alpha, averaged, \
                epoch_length, place}

struct Combination {
    const double* anchor;
    double *current, *total, *last_end, *last_move, *last_relaxed;
    double relaxation, alpha;
    bool averaged;
    const double* epoch_length;
    unsigned place;

    INLINE void apply(unsigned i, double w, double w_bar) const {
        if (averaged) {
            accumulate(total + i, w_bar, anchor[i]);
        } else {
            last_end[i] = w_bar;
            last_move[i] = w_bar - w;
        }
        const double w_hat = w + relaxation * (w_bar - w);
        if (alpha == 0.0) {
            current[i] = w_hat;
            return;
        }
        const double k = *epoch_length + place;
        current[i] = w + (alpha / 2 * (w_hat - w) + k * (w_hat - last_relaxed[i])) / (k + alpha);
        last_relaxed[i] = w_hat;
    }
};

KERNEL combine_columns(MATRIX_PARAMETERS, SIDE_PARAMETERS, const double* __restrict__ cost,
                       double* __restrict__ reflection, METHOD_PARAMETERS) {
    RowProducts<1> products{{across}};
    if (!products.compute(MATRIX)) return;
    const unsigned j = products.row;
    const double x = current[j], x_bar = column_end(x, steps[j], products.sums[0], cost[j], lower[j], upper[j]);
    reflection[j] = 2 * x_bar - x;
    COMBINATION.apply(j, x, x_bar);
}

KERNEL combine_rows(MATRIX_PARAMETERS, SIDE_PARAMETERS, METHOD_PARAMETERS) {
    RowProducts<1> products{{across}};
    if (!products.compute(MATRIX)) return;
    const unsigned i = products.row;
    const double y = current[i];
    COMBINATION.apply(i, y, row_end(y, steps[i], products.sums[0], lower[i], upper[i]));
}
