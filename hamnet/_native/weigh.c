/* Forward-backward over the line's state and drift: `weigh` in framing/rateless/_odds.py.
 * Each place of a vector is one window. */
#include "kernels.h"

#define STATES 2
#define LANES 8
#define FLOOR 1e-12f
#define SUREST 5e4f

/* A step goes by marker, state, dropped, next state and added. */
typedef float step_table[2][STATES][2][STATES][2];
#define EACH_STEP(state, dropped, after, added, lanes) \
    EACH(state, STATES) EACH(dropped, 1 + (lanes > 1)) EACH(after, STATES) EACH(added, 1 + (lanes > 1))
#define EACH_LANE(state, lane, lanes) EACH(state, STATES) EACH(lane, lanes)
#define WITHIN(index, count) ((index) >= 0 && (index) < (count))

typedef struct {
    const uint8_t *received;
    const float *leans, *bers, *ends;
    const step_table *chances;
    const int32_t *drifts;
    float *odds, *flips;
    step_table *usage;
    Py_ssize_t received_size, size, windows;
    int core, margin, period;
} line;

typedef vector weights[STATES][LANES];

/* One byte of each window. A sign is 1 for a bit that came as 0, -1 for a 1, and 0 if none came. */
typedef struct {
    vector leans[8], signs[8];
    weights past, fits;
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
            const float *leans = WITHIN(place, l->size) ? l->leans + 8 * place : nothing;
            EACH(bit, 8) columns[i].leans[bit][w] = leans[bit];
            bytes[w] = WITHIN(at, l->received_size) ? l->received[at] : 0;
            came[w] = WITHIN(at, l->received_size);
        }
        EACH(bit, 8) ACROSS(w) columns[i].signs[bit][w] = came[w] * (float)(1 - (bytes[w] << bit >> 6 & 2));
    }
}

INLINE void load_ends(const line *l, weights out, const float *ends, Py_ssize_t first_window, int lanes)
{
    EACH_LANE(s, k, lanes) EACH(w, WIDTH)
        out[s][k][w] = first_window + w < l->windows ? ends[((first_window + w) * STATES + s) * lanes + k] : 1;
}

/* How much likelier than random each state makes the byte that each lane would have brought. */
INLINE void fit(const line *l, column *restrict here, int lanes)
{
    EACH(s, STATES) {
        const float trust = 1 - 2 * l->bers[s];
        vector leans[8];
        EACH(bit, 8) ACROSS(w) leans[bit][w] = trust * here->leans[bit][w];
        EACH(k, lanes) ACROSS(w) {
            float product = 1;
            EACH(bit, 8) product *= 1 + leans[bit][w] * here[k].signs[bit][w];
            here->fits[s][k][w] = at_least(product, FLOOR);
        }
    }
}

INLINE void normalise(weights out, weights in, int lanes)
{
    vector scale = {0};
    EACH_LANE(s, k, lanes) ACROSS(w) scale[w] += in[s][k][w];
    ACROSS(w) scale[w] = 1 / scale[w];
    EACH_LANE(s, k, lanes) ACROSS(w) out[s][k][w] = in[s][k][w] * scale[w] + FLOOR;
}

/* The past's weights for a byte that arrives, and for one that is dropped. */
INLINE void by_fate(weights out[2], const column *here, int lanes)
{
    EACH_LANE(s, k, lanes) ACROSS(w) {
        out[0][s][k][w] = here->past[s][k][w] * here->fits[s][k][w];
        out[1][s][k][w] = here->past[s][k][w];
    }
}

INLINE void step_forward(const line *l, column *restrict here, int marker, int lanes)
{
    const int fates = lanes > 1 ? 2 : 1;
    weights past[2], next;
    by_fate(past, here, lanes);
    EACH(t, STATES) UNROLLED EACH(k, lanes) {
        vector sum = {0};
        UNROLLED EACH(s, STATES) UNROLLED EACH(d, fates) UNROLLED EACH(a, fates)
            if (WITHIN(k + d - a, lanes)) {
                const float chance = (*l->chances)[marker][s][d][t][a];
                ACROSS(w) sum[w] += chance * past[d][s][k + d - a][w];
            }
        ACROSS(w) next[t][k][w] = sum[w];
    }
    normalise(here[1].past, next, lanes);
}

/* The future's weights before a byte that arrives, and before one that is dropped. */
INLINE void step_back(const line *l, weights out[2], weights future, int marker, int lanes)
{
    const int fates = lanes > 1 ? 2 : 1;
    EACH(d, 2) EACH(s, STATES) UNROLLED EACH(k, lanes) {
        vector sum = {0};
        UNROLLED EACH(t, STATES) UNROLLED EACH(a, fates) if (WITHIN(k - d + a, lanes)) {
            const float chance = (*l->chances)[marker][s][d][t][a];
            ACROSS(w) sum[w] += chance * future[t][k - d + a][w];
        }
        ACROSS(w) out[d][s][k][w] = sum[w];
    }
}

/* Give one byte's odds, from the chance that it was `kept` in each state and lane. */
INLINE void give_odds(const line *l, vector odds[8], const column *here, weights kept, vector flips[STATES],
                      int lanes)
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
                const float lean = here->leans[bit][w], agreement = (1 - 2 * ber) * lean;
                const float as_zero = zeros[w] / (1 + agreement), as_one = ones[w] / (1 - agreement);
                flips[s][w] += ber * (as_zero * (1 - lean) + as_one * (1 + lean));
                one[w] += (2 - 2 * ber) * as_one + 2 * ber * as_zero;
                zero[w] += (2 - 2 * ber) * as_zero + 2 * ber * as_one;
            }
        }
        ACROSS(w) odds[bit][w] = -at_least(-at_least(one[w] / zero[w], 1 / SUREST), -SUREST);
    }
}

/* Join the past and the future of the byte at `place` of the first window, and of its fellows. */
INLINE void join(const line *l, totals *sums, const column *here, weights before[2], weights future,
                 Py_ssize_t place, int marker, int lanes)
{
    weights past[2], kept;
    vector scale = {0}, odds[8];
    by_fate(past, here, lanes);
    EACH(d, 2) EACH_LANE(s, k, lanes) ACROSS(w) scale[w] += past[d][s][k][w] * before[d][s][k][w];
    const int left = (int)(l->size - place), core = l->core;
    ACROSS(w) scale[w] = (float)((int)w * core < left) / scale[w];
    EACH_STEP(s, d, t, a, lanes) {
        vector sum = {0};
        UNROLLED EACH(k, lanes) if (WITHIN(k - d + a, lanes))
            ACROSS(w) sum[w] += past[d][s][k][w] * future[t][k - d + a][w];
        ACROSS(w) sums->usage[marker][s][d][t][a][w] += sum[w] * scale[w];
    }
    EACH_LANE(s, k, lanes) ACROSS(w) kept[s][k][w] = past[0][s][k][w] * before[0][s][k][w] * scale[w];
    give_odds(l, odds, here, kept, sums->flips, lanes);
    for (Py_ssize_t w = 0; w < WIDTH && place < l->size; w++, place += core)
        EACH(bit, 8) l->odds[8 * place + bit] = odds[bit][w];
}

INLINE int is_marker(const line *l, Py_ssize_t step)
{
    return l->period && (step - l->margin + 1) % l->period == 0;
}

INLINE void weigh_windows(const line *l, totals *sums, column *columns, Py_ssize_t first_window, int lanes)
{
    const int core_end = l->margin + l->core, length = core_end + l->margin;
    weights future, before[2];
    load_columns(l, columns, first_window, lanes);
    load_ends(l, columns->past, l->ends, first_window, lanes);
    load_ends(l, future, l->ends + l->windows * STATES * lanes, first_window, lanes);
    EACH(i, length) {
        fit(l, columns + i, lanes);
        if (i + 1 < core_end) step_forward(l, columns + i, is_marker(l, i), lanes);
    }
    for (int i = length - 1; i >= l->margin; i--) {
        const int marker = is_marker(l, i);
        step_back(l, before, future, marker, lanes);
        if (i < core_end)
            join(l, sums, columns + i, before, future, first_window * l->core + i - l->margin, marker, lanes);
        EACH_LANE(s, k, lanes) ACROSS(w)
            before[0][s][k][w] = before[0][s][k][w] * columns[i].fits[s][k][w] + before[1][s][k][w];
        normalise(future, before[0], lanes);
    }
}

static float sum_of(const vector values)
{
    float sum = 0;
    EACH(w, WIDTH) sum += values[w];
    return sum;
}

static VECTORS void weigh_line(const line *l, column *columns)
{
    totals sums = {0};
    /* Each number of lanes gets its own copy, so that the compiler knows the length of every loop. */
    for (Py_ssize_t first = 0; first < l->windows; first += WIDTH)
        if (l->period) weigh_windows(l, &sums, columns, first, LANES);
        else weigh_windows(l, &sums, columns, first, 1);
    EACH(m, 2) EACH_STEP(s, d, t, a, LANES) (*l->usage)[m][s][d][t][a] = sum_of(sums.usage[m][s][d][t][a]);
    EACH(s, STATES) l->flips[s] = sum_of(sums.flips[s]);
}

PyObject *hamnet_weigh(PyObject *Py_UNUSED(module), PyObject *args)
{
    enum { RECEIVED, LEANS, BERS, CHANCES, ODDS, USAGE, FLIPS, DRIFTS, ENDS, VIEWS };
    Py_buffer v[VIEWS];
    short core, margin, period;
    if (!PyArg_ParseTuple(args, "y*y*y*y*w*w*w*y*y*hhh", &v[RECEIVED], &v[LEANS], &v[BERS], &v[CHANCES],
                          &v[ODDS], &v[USAGE], &v[FLIPS], &v[DRIFTS], &v[ENDS], &core, &margin, &period))
        return NULL;
    const line l = {
        v[RECEIVED].buf, v[LEANS].buf, v[BERS].buf, v[ENDS].buf, v[CHANCES].buf, v[DRIFTS].buf,
        v[ODDS].buf, v[FLIPS].buf, v[USAGE].buf,
        v[RECEIVED].len, COUNT(v[LEANS], float) / 8, COUNT(v[DRIFTS], int32_t), core, margin, period,
    };
    const int fits = core > 0 && margin >= 0 && period >= 0 && v[ODDS].len == v[LEANS].len &&
                     COUNT(v[BERS], float) == STATES && v[FLIPS].len == v[BERS].len &&
                     v[CHANCES].len == sizeof(step_table) && v[USAGE].len == sizeof(step_table) &&
                     COUNT(v[ENDS], float) == 2 * l.windows * STATES * (period ? LANES : 1);
    column *columns = fits ? hamnet_scratch((size_t)(core + 2 * margin + LANES) * sizeof(column)) : NULL;
    if (columns) WITHOUT_DENORMALS(weigh_line(&l, columns));
    return hamnet_finish(v, VIEWS, fits, columns);
}
