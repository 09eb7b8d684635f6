/* This file is the forward-backward pass over the line's state and drift. Its Python equivalent
 * is `_forward_backward_in_python` in framing/rateless/_odds.py, which explains the method. Each
 * element of a vector belongs to one window. */
#include "kernels.h"

#define STATES 2
#define LANES 8
#define MIN_WEIGHT 1e-12f
#define MAX_ODDS 5e4f

/* A table of steps is indexed by marker, state, dropped, next state and added. */
typedef float step_table[2][STATES][2][STATES][2];
#define EACH_STEP(state, dropped, after, added, lanes) \
    EACH(state, STATES) EACH(dropped, 1 + (lanes > 1)) \
    EACH(after, STATES) EACH(added, 1 + (lanes > 1))
#define EACH_LANE(state, lane, lanes) EACH(state, STATES) EACH(lane, lanes)
#define WITHIN(index, count) ((index) >= 0 && (index) < (count))

typedef struct {
    const int16_t *received; /* An erased byte is negative. */
    const float *soft_bits, *bers, *ends;
    const step_table *chances;
    const int32_t *drifts;
    float *odds, *flips;
    step_table *usage;
    Py_ssize_t received_size, size, windows;
    int core, margin, period;
} line;

typedef vector weights[STATES][LANES];

/* A column holds one byte of each window. A sign is 1 for a bit that arrived as 0, and -1 for a
 * bit that arrived as 1. It is 0 if no byte arrived. */
typedef struct {
    vector soft_bits[8], signs[8];
    weights past, likelihoods;
} column;

typedef struct {
    vector usage[2][STATES][2][STATES][2], flips[STATES];
} totals;

INLINE void load_columns(const line *l, column *columns, Py_ssize_t first_window, int lanes)
{
    static const float nothing[8];
    EACH(i, l->core + 2 * l->margin + lanes - 1) {
        int32_t bytes[WIDTH];
        vector came;
        EACH(w, WIDTH) {
            const Py_ssize_t window = first_window + w, place = window * l->core - l->margin + i;
            const Py_ssize_t at = window < l->windows ? place + l->drifts[window] : -1;
            const float *soft_bits = WITHIN(place, l->size) ? l->soft_bits + 8 * place : nothing;
            EACH(bit, 8) columns[i].soft_bits[bit][w] = soft_bits[bit];
            came[w] = WITHIN(at, l->received_size) && l->received[at] >= 0;
            bytes[w] = came[w] ? l->received[at] : 0;
        }
        EACH(bit, 8) ACROSS(w)
            columns[i].signs[bit][w] = came[w] * (float)(1 - (bytes[w] << bit >> 6 & 2));
    }
}

INLINE void load_ends(const line *l, weights out, const float *ends, Py_ssize_t first_window,
                      int lanes)
{
    EACH_LANE(s, k, lanes) EACH(w, WIDTH)
        out[s][k][w] = first_window + w < l->windows
                           ? ends[((first_window + w) * STATES + s) * lanes + k]
                           : 1;
}

/* For each state and lane, compute the likelihood of the received byte, relative to a random
 * byte. */
INLINE void find_likelihoods(const line *l, column *restrict here, int lanes)
{
    EACH(s, STATES) {
        const float trust = 1 - 2 * l->bers[s];
        vector soft_bits[8];
        EACH(bit, 8) ACROSS(w) soft_bits[bit][w] = trust * here->soft_bits[bit][w];
        EACH(k, lanes) ACROSS(w) {
            float product = 1;
            EACH(bit, 8) product *= 1 + soft_bits[bit][w] * here[k].signs[bit][w];
            here->likelihoods[s][k][w] = at_least(product, MIN_WEIGHT);
        }
    }
}

INLINE void normalise(weights out, weights in, int lanes)
{
    vector scale = {0};
    EACH_LANE(s, k, lanes) ACROSS(w) scale[w] += in[s][k][w];
    ACROSS(w) scale[w] = 1 / scale[w];
    EACH_LANE(s, k, lanes) ACROSS(w) out[s][k][w] = in[s][k][w] * scale[w] + MIN_WEIGHT;
}

/* Compute the forward weights for a byte that arrives (out[0]) and for one that is dropped
 * (out[1]). */
INLINE void split_by_drop(weights out[2], const column *here, int lanes)
{
    EACH_LANE(s, k, lanes) ACROSS(w) {
        out[0][s][k][w] = here->past[s][k][w] * here->likelihoods[s][k][w];
        out[1][s][k][w] = here->past[s][k][w];
    }
}

INLINE void step_forward(const line *l, column *restrict here, int marker, int lanes)
{
    const int outcomes = lanes > 1 ? 2 : 1;
    weights past[2], next;
    split_by_drop(past, here, lanes);
    EACH(t, STATES) UNROLLED EACH(k, lanes) {
        vector sum = {0};
        UNROLLED EACH(s, STATES) UNROLLED EACH(d, outcomes) UNROLLED EACH(a, outcomes)
            if (WITHIN(k + d - a, lanes)) {
                const float chance = (*l->chances)[marker][s][d][t][a];
                ACROSS(w) sum[w] += chance * past[d][s][k + d - a][w];
            }
        ACROSS(w) next[t][k][w] = sum[w];
    }
    normalise(here[1].past, next, lanes);
}

/* Compute the backward weights before a byte that arrives (out[0]) and before one that is
 * dropped (out[1]). */
INLINE void step_back(const line *l, weights out[2], weights future, int marker, int lanes)
{
    const int outcomes = lanes > 1 ? 2 : 1;
    EACH(d, 2) EACH(s, STATES) UNROLLED EACH(k, lanes) {
        vector sum = {0};
        UNROLLED EACH(t, STATES) UNROLLED EACH(a, outcomes) if (WITHIN(k - d + a, lanes)) {
            const float chance = (*l->chances)[marker][s][d][t][a];
            ACROSS(w) sum[w] += chance * future[t][k - d + a][w];
        }
        ACROSS(w) out[d][s][k][w] = sum[w];
    }
}

/* Compute the odds of one byte's bits, and add its expected bit errors to `flips`. `kept` is the
 * chance that the byte arrived in each state and lane. */
INLINE void find_odds(const line *l, vector odds[8], const column *here, weights kept,
                      vector flips[STATES], int lanes)
{
    vector heard[STATES] = {{0}};
    EACH_LANE(s, k, lanes) ACROSS(w) heard[s][w] += kept[s][k][w] * fabsf(here[k].signs[0][w]);
    EACH(bit, 8) {
        vector one, zero;
        ACROSS(w) one[w] = zero[w] = at_least(1 - heard[0][w] - heard[1][w], 0);
        EACH(s, STATES) {
            const float ber = l->bers[s];
            vector zeros = {0}, ones = {0};
            UNROLLED EACH(k, lanes) ACROSS(w) {
                const float signed_weight = kept[s][k][w] * here[k].signs[bit][w];
                zeros[w] += at_least(signed_weight, 0), ones[w] += at_least(-signed_weight, 0);
            }
            ACROSS(w) {
                const float soft = here->soft_bits[bit][w], agreement = (1 - 2 * ber) * soft;
                const float as_zero = zeros[w] / (1 + agreement);
                const float as_one = ones[w] / (1 - agreement);
                flips[s][w] += ber * (as_zero * (1 - soft) + as_one * (1 + soft));
                one[w] += (2 - 2 * ber) * as_one + 2 * ber * as_zero;
                zero[w] += (2 - 2 * ber) * as_zero + 2 * ber * as_one;
            }
        }
        ACROSS(w) odds[bit][w] = -at_least(-at_least(one[w] / zero[w], 1 / MAX_ODDS), -MAX_ODDS);
    }
}

/* Combine the forward and backward weights for one byte of each window. `place` is the offset of
 * that byte for the first window. */
INLINE void join(const line *l, totals *sums, const column *here, weights before[2], weights future,
                 Py_ssize_t place, int marker, int lanes)
{
    weights past[2], kept;
    vector scale = {0}, odds[8];
    split_by_drop(past, here, lanes);
    EACH(d, 2) EACH_LANE(s, k, lanes) ACROSS(w) scale[w] += past[d][s][k][w] * before[d][s][k][w];
    const int left = (int)(l->size - place), core = l->core;
    ACROSS(w) scale[w] = (float)((int)w * core < left) / scale[w];
    EACH_STEP(s, d, t, a, lanes) {
        vector sum = {0};
        UNROLLED EACH(k, lanes) if (WITHIN(k - d + a, lanes))
            ACROSS(w) sum[w] += past[d][s][k][w] * future[t][k - d + a][w];
        ACROSS(w) sums->usage[marker][s][d][t][a][w] += sum[w] * scale[w];
    }
    EACH_LANE(s, k, lanes) ACROSS(w)
        kept[s][k][w] = past[0][s][k][w] * before[0][s][k][w] * scale[w];
    find_odds(l, odds, here, kept, sums->flips, lanes);
    for (Py_ssize_t w = 0; w < WIDTH && place < l->size; w++, place += core)
        EACH(bit, 8) l->odds[8 * place + bit] = odds[bit][w];
}

INLINE int is_marker(const line *l, Py_ssize_t step)
{
    return l->period && (step - l->margin + 1) % l->period == 0;
}

INLINE void process_windows(const line *l, totals *sums, column *columns,
                            Py_ssize_t first_window, int lanes)
{
    const int core_end = l->margin + l->core, length = core_end + l->margin;
    weights future, before[2];
    load_columns(l, columns, first_window, lanes);
    load_ends(l, columns->past, l->ends, first_window, lanes);
    load_ends(l, future, l->ends + l->windows * STATES * lanes, first_window, lanes);
    EACH(i, length) {
        find_likelihoods(l, columns + i, lanes);
        if (i + 1 < core_end) step_forward(l, columns + i, is_marker(l, i), lanes);
    }
    for (int i = length - 1; i >= l->margin; i--) {
        const int marker = is_marker(l, i);
        step_back(l, before, future, marker, lanes);
        if (i < core_end)
            join(l, sums, columns + i, before, future, first_window * l->core + i - l->margin,
                 marker, lanes);
        EACH_LANE(s, k, lanes) ACROSS(w)
            before[0][s][k][w] =
                before[0][s][k][w] * columns[i].likelihoods[s][k][w] + before[1][s][k][w];
        normalise(future, before[0], lanes);
    }
}

static float sum_of(const vector values)
{
    float sum = 0;
    EACH(w, WIDTH) sum += values[w];
    return sum;
}

static VECTORS void forward_backward(const line *l, column *columns)
{
    totals sums = {0};
    /* Each number of lanes gets its own inlined copy, so that the compiler knows the length of
     * every loop. */
    for (Py_ssize_t first = 0; first < l->windows; first += WIDTH)
        if (l->period) process_windows(l, &sums, columns, first, LANES);
        else process_windows(l, &sums, columns, first, 1);
    EACH(m, 2) EACH_STEP(s, d, t, a, LANES)
        (*l->usage)[m][s][d][t][a] = sum_of(sums.usage[m][s][d][t][a]);
    EACH(s, STATES) l->flips[s] = sum_of(sums.flips[s]);
}

PyObject *hamnet_forward_backward(PyObject *Py_UNUSED(module), PyObject *args)
{
    enum { RECEIVED, SOFT_BITS, BERS, CHANCES, ODDS, USAGE, FLIPS, DRIFTS, ENDS, VIEWS };
    Py_buffer v[VIEWS];
    short core, margin, period;
    if (!PyArg_ParseTuple(args, "y*y*y*y*w*w*w*y*y*hhh", &v[RECEIVED], &v[SOFT_BITS], &v[BERS],
                          &v[CHANCES], &v[ODDS], &v[USAGE], &v[FLIPS], &v[DRIFTS], &v[ENDS],
                          &core, &margin, &period))
        return NULL;
    const line l = {
        v[RECEIVED].buf, v[SOFT_BITS].buf, v[BERS].buf, v[ENDS].buf, v[CHANCES].buf, v[DRIFTS].buf,
        v[ODDS].buf, v[FLIPS].buf, v[USAGE].buf,
        COUNT(v[RECEIVED], int16_t), COUNT(v[SOFT_BITS], float) / 8, COUNT(v[DRIFTS], int32_t),
        core, margin, period,
    };
    const int fits = core > 0 && margin >= 0 && period >= 0 && v[ODDS].len == v[SOFT_BITS].len &&
                     COUNT(v[BERS], float) == STATES && v[FLIPS].len == v[BERS].len &&
                     v[CHANCES].len == sizeof(step_table) && v[USAGE].len == sizeof(step_table) &&
                     COUNT(v[ENDS], float) == 2 * l.windows * STATES * (period ? LANES : 1);
    column *columns =
        fits ? hamnet_scratch((size_t)(core + 2 * margin + LANES) * sizeof(column)) : NULL;
    if (columns) WITHOUT_DENORMALS(forward_backward(&l, columns));
    return hamnet_return_none(v, VIEWS, fits, columns);
}
