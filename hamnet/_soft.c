/* The three inner loops of soft decoding. Each has a twin in Python, which explains it:
 * `tell` in codes/_beliefs.py, and `track` and `weigh` in framing/rateless/. */
#define Py_LIMITED_API 0x030B0000
#include <Python.h>
#include <math.h>

#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC optimize("O3", "no-trapping-math", "fp-contract=fast") /* so that the loops vectorise */
#endif

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__)
#include <xmmintrin.h>
#define VECTORS __attribute__((target_clones("avx2", "default")))
#define INLINE static inline __attribute__((always_inline))
/* Products of many doubts become denormal, which is a hundred times slower and no use. */
#define WITHOUT_DENORMALS(work)                      \
    do {                                             \
        const unsigned usual = _mm_getcsr();         \
        _mm_setcsr(usual | _MM_FLUSH_ZERO_ON);       \
        work;                                        \
        _mm_setcsr(usual);                           \
    } while (0)
#else
#define VECTORS
#define INLINE static inline
#define WITHOUT_DENORMALS(work) work
#endif

#define EACH(i, count) for (Py_ssize_t i = 0; i < (count); i++)
/* A short loop that GCC should turn into vector operations, rather than unroll into scalar ones. */
#if defined(__GNUC__) && !defined(__clang__)
#define ACROSS(i, count) _Pragma("GCC unroll 4") EACH(i, count)
#else
#define ACROSS EACH
#endif
#define COUNT(view, type) ((view).len / (Py_ssize_t)sizeof(type))

INLINE float at_least(float value, float least) { return value > least ? value : least; }

static PyObject *finish(Py_buffer *views, int count, int fits, void *scratch)
{
    EACH(i, count) PyBuffer_Release(&views[i]);
    PyMem_Free(scratch);
    if (!fits) return PyErr_Format(PyExc_ValueError, "the arrays do not fit each other");
    return scratch ? Py_NewRef(Py_None) : PyErr_NoMemory();
}

/* ---- tell: one dimension of belief propagation ---- */

#define SYNDROMES 16
#define WORDS_AT_ONCE 16
#define LEAST_LEAN 1e-3f
#define LEAST_SUM 5e-7f
#define LEAST_CHANCE 1e-4f

/* Turn each syndrome's product of leans into the word's lean, for `count` words side by side.
 * Both sums over the dual code are butterflies, as in the Walsh-Hadamard transform. */
INLINE void word_leans(float *cells, Py_ssize_t words, Py_ssize_t count)
{
    float even[SYNDROMES][WORDS_AT_ONCE], odd[SYNDROMES][WORDS_AT_ONCE];
    EACH(s, SYNDROMES) {
        ACROSS(w, WORDS_AT_ONCE) even[s][w] = odd[s][w] = 1;
        ACROSS(w, count) even[s][w] = cells[s * words + w];
    }
    for (int bit = 1; bit < SYNDROMES; bit <<= 1)
        for (int low = 0; low < SYNDROMES; low = (low + bit + 1) & ~bit) ACROSS(w, WORDS_AT_ONCE) {
            const int high = low | bit;
            const float e0 = even[low][w], o0 = odd[low][w], e1 = even[high][w], o1 = odd[high][w];
            even[low][w] = e0 * e1, odd[low][w] = o0 * o1;
            even[high][w] = e0 * o1, odd[high][w] = o0 * e1;
        }
    /* `odd` now holds each dual word's product. */
    EACH(s, SYNDROMES) ACROSS(w, WORDS_AT_ONCE) even[s][w] = odd[s][w], odd[s][w] = 0;
    for (int bit = 1; bit < SYNDROMES; bit <<= 1)
        for (int low = 0; low < SYNDROMES; low = (low + bit + 1) & ~bit) ACROSS(w, WORDS_AT_ONCE) {
            const int high = low | bit;
            const float e0 = even[low][w], o0 = odd[low][w], e1 = even[high][w], o1 = odd[high][w];
            even[low][w] = e0 + e1, odd[low][w] = o0 + o1;
            even[high][w] = e0 + o1, odd[high][w] = o0 + e1;
        }
    EACH(s, SYNDROMES) ACROSS(w, count) cells[s * words + w] = odd[s][w] / at_least(even[s][w], LEAST_SUM);
}

/* Arithmetic and scattered access have loops of their own, so that the first can vectorise. */
static VECTORS void tell_words(float *restrict odds, float *restrict told, const int32_t *bits,
                               const int32_t *cells, Py_ssize_t edges, Py_ssize_t words,
                               float *restrict leans, float *restrict news, float *restrict by_cell)
{
    EACH(e, edges) leans[e] = odds[bits[e]];
    EACH(e, edges) {
        const float lean = (told[e] - leans[e]) / (told[e] + leans[e]);
        leans[e] = copysignf(at_least(fabsf(lean), LEAST_LEAN), lean);
    }
    EACH(c, SYNDROMES * words) by_cell[c] = 1;
    EACH(e, edges) by_cell[cells[e]] *= leans[e];
    Py_ssize_t first = 0;
    for (; first + WORDS_AT_ONCE <= words; first += WORDS_AT_ONCE)
        word_leans(by_cell + first, words, WORDS_AT_ONCE);
    word_leans(by_cell + first, words, words - first);
    EACH(e, edges) news[e] = by_cell[cells[e]];
    EACH(e, edges) {
        const float own = fabsf(leans[e]), word = leans[e] < 0 ? -news[e] : news[e];
        const float least = LEAST_CHANCE * own;
        const float fresh = at_least(own - word, least) / at_least(own + word, least);
        news[e] = fresh / told[e];
        told[e] = fresh;
    }
    EACH(e, edges) odds[bits[e]] *= news[e];
}

static VECTORS int all_below(const int32_t *indices, Py_ssize_t count, Py_ssize_t limit)
{
    uint32_t most = 0;
    EACH(i, count) most = (uint32_t)indices[i] > most ? (uint32_t)indices[i] : most;
    return !count || (Py_ssize_t)most < limit;
}

static PyObject *tell(PyObject *Py_UNUSED(module), PyObject *args)
{
    enum { ODDS, TOLD, BITS, CELLS, VIEWS };
    Py_buffer v[VIEWS];
    int words;
    if (!PyArg_ParseTuple(args, "w*w*y*y*i", &v[ODDS], &v[TOLD], &v[BITS], &v[CELLS], &words))
        return NULL;
    const Py_ssize_t edges = COUNT(v[TOLD], float), cells = SYNDROMES * (Py_ssize_t)words;
    const int fits = words >= 0 && v[BITS].len == v[TOLD].len && v[CELLS].len == v[TOLD].len &&
                     all_below(v[BITS].buf, edges, COUNT(v[ODDS], float)) &&
                     all_below(v[CELLS].buf, edges, cells);
    float *scratch = fits ? PyMem_Malloc((size_t)(2 * edges + cells) * sizeof(float)) : NULL;
    if (scratch)
        WITHOUT_DENORMALS(tell_words(v[ODDS].buf, v[TOLD].buf, v[BITS].buf, v[CELLS].buf, edges, words,
                                     scratch, scratch + edges, scratch + 2 * edges));
    return finish(v, VIEWS, fits, scratch);
}

/* ---- track: the drift at each marker ---- */

#define LONGEST_STEP 3
#define STEPS (2 * LONGEST_STEP + 1)

/* Row n of `best` scores each drift after n markers, between margins that no path may enter. */
static VECTORS void track_markers(const uint8_t *received, Py_ssize_t size, const int32_t *markers,
                                  Py_ssize_t count, const float *byte_scores, const float *steps,
                                  int32_t *drifts, Py_ssize_t reach, float *best)
{
    const Py_ssize_t width = 2 * reach + 1, row = width + 2 * LONGEST_STEP;
    EACH(i, (count + 1) * row) best[i] = -INFINITY;
    best[LONGEST_STEP + reach] = 0;
    EACH(n, count) {
        const float *restrict before = best + n * row;
        float *restrict after = best + (n + 1) * row + LONGEST_STEP;
        EACH(s, STEPS) EACH(d, width) after[d] = at_least(before[d + s] + steps[STEPS - 1 - s], after[d]);
        EACH(d, width) {
            const Py_ssize_t at = markers[n] + d - reach;
            if (at >= 0 && at < size) after[d] += byte_scores[received[at]];
        }
    }
    Py_ssize_t lane = 0;
    const float *last = best + count * row + LONGEST_STEP;
    EACH(d, width) if (last[d] > last[lane]) lane = d;
    for (Py_ssize_t n = count; n--;) {
        const float *before = best + n * row + lane;
        Py_ssize_t from = LONGEST_STEP;
        float most = -INFINITY;
        drifts[n] = (int32_t)(lane - reach);
        EACH(s, STEPS) if (before[s] + steps[STEPS - 1 - s] > most) {
            most = before[s] + steps[STEPS - 1 - s];
            from = s;
        }
        lane += from - LONGEST_STEP;
    }
}

static PyObject *track(PyObject *Py_UNUSED(module), PyObject *args)
{
    enum { RECEIVED, MARKERS, BYTE_SCORES, STEP_SCORES, DRIFTS, VIEWS };
    Py_buffer v[VIEWS];
    int reach;
    if (!PyArg_ParseTuple(args, "y*y*y*y*w*i", &v[RECEIVED], &v[MARKERS], &v[BYTE_SCORES],
                          &v[STEP_SCORES], &v[DRIFTS], &reach))
        return NULL;
    const Py_ssize_t count = COUNT(v[MARKERS], int32_t);
    const int fits = reach >= 0 && v[DRIFTS].len == v[MARKERS].len &&
                     COUNT(v[BYTE_SCORES], float) == 256 && COUNT(v[STEP_SCORES], float) == STEPS;
    const size_t cells = (size_t)(count + 1) * (2 * (size_t)reach + STEPS);
    float *best = fits ? PyMem_Malloc(cells * sizeof(float)) : NULL;
    if (best)
        track_markers(v[RECEIVED].buf, v[RECEIVED].len, v[MARKERS].buf, count, v[BYTE_SCORES].buf,
                      v[STEP_SCORES].buf, v[DRIFTS].buf, reach, best);
    return finish(v, VIEWS, fits, best);
}

/* ---- weigh: forward-backward over the line's state and drift ---- */

#define LANES 8
#define MOST_STATES (2 * LANES)
#define FLOOR 1e-12f

typedef struct {
    const uint8_t *received;
    const float *leans, *bers, *moves, *ends;
    const int32_t *drifts;
    float *odds, *usage, *flips;
    Py_ssize_t received_size, size, windows;
    int core, margin, period;
} line;

/* What a window keeps of each byte between its two directions. */
typedef struct {
    float fits[MOST_STATES], forward[2 * MOST_STATES];
} step;

static const float nothing[8];
static float is_one[256][8]; /* each byte's bits, the high one first */

INLINE const float *leans_at(const line *l, Py_ssize_t place)
{
    return place >= 0 && place < l->size ? l->leans + 8 * place : nothing;
}

INLINE int is_marker(const line *l, Py_ssize_t place)
{
    return l->period && (place + l->margin * (Py_ssize_t)l->period + 1) % l->period == 0;
}

/* Halving keeps the additions independent, where a running sum would have each wait for the last. */
INLINE float sum_of(const float *values, int count)
{
    float sums[MOST_STATES];
    ACROSS(i, count / 2) sums[i] = values[i] + values[count / 2 + i];
    for (int half = count / 4; half; half /= 2) EACH(i, half) sums[i] += sums[half + i];
    return sums[0];
}

INLINE void normalise(float *weights, int states)
{
    const float scale = 1 / sum_of(weights, states);
    ACROSS(s, states) weights[s] = weights[s] * scale + FLOOR;
}

/* How much likelier than random each state makes the byte that each lane would have brought. */
INLINE void fit(const line *l, float *fits, Py_ssize_t place, Py_ssize_t first, int lanes)
{
    const float *leans = leans_at(l, place);
    int32_t bytes[LANES];
    float there[LANES], calm[LANES], burst[LANES];
    EACH(k, lanes) {
        const int inside = first + k >= 0 && first + k < l->received_size;
        bytes[k] = inside ? l->received[first + k] : 0;
        there[k] = (float)inside;
        calm[k] = burst[k] = 1;
    }
    EACH(bit, 8) ACROSS(k, lanes) {
        const float agreement = there[k] * leans[bit] * (float)(1 - (bytes[k] << bit >> 6 & 2));
        calm[k] *= 1 + (1 - 2 * l->bers[0]) * agreement;
        burst[k] *= 1 + (1 - 2 * l->bers[1]) * agreement;
    }
    ACROSS(k, lanes) fits[k] = at_least(calm[k], FLOOR), fits[lanes + k] = at_least(burst[k], FLOOR);
}

/* Write one byte's odds, from the chance that it was kept in each state and lane. */
INLINE void give_odds(const line *l, const float *kept, Py_ssize_t place, Py_ssize_t first, int lanes,
                      float flips[2][8])
{
    const float *leans = leans_at(l, place);
    float zeros[2][8] = {{0}}, ones[2][8] = {{0}}, one[8], zero[8];
    EACH(k, lanes) if (first + k >= 0 && first + k < l->received_size) EACH(state, 2) ACROSS(bit, 8) {
        const float set = is_one[l->received[first + k]][bit];
        ones[state][bit] += kept[state * lanes + k] * set;
        zeros[state][bit] += kept[state * lanes + k] * (1 - set);
    }
    const float unheard = at_least(1 - zeros[0][0] - ones[0][0] - zeros[1][0] - ones[1][0], 0);
    ACROSS(bit, 8) one[bit] = zero[bit] = unheard;
    EACH(state, 2) ACROSS(bit, 8) {
        const float ber = l->bers[state], agreement = (1 - 2 * ber) * leans[bit];
        const float as_zero = zeros[state][bit] / (1 + agreement), as_one = ones[state][bit] / (1 - agreement);
        flips[state][bit] += ber * (as_zero * (1 - leans[bit]) + as_one * (1 + leans[bit]));
        one[bit] += (2 - 2 * ber) * as_one + 2 * ber * as_zero;
        zero[bit] += (2 - 2 * ber) * as_zero + 2 * ber * as_one;
    }
    ACROSS(bit, 8) l->odds[8 * place + bit] = one[bit] / zero[bit];
}

INLINE void weigh_windows(const line *l, step *steps, const int lanes)
{
    const int states = 2 * lanes, columns = 2 * states, length = l->core + 2 * l->margin;
    float moves[2][MOST_STATES][2 * MOST_STATES], by_column[2][2 * MOST_STATES][MOST_STATES];
    float usage[2][MOST_STATES][2 * MOST_STATES] = {{{0}}}, flips[2][8] = {{0}};
    EACH(m, 2) EACH(s, states) EACH(c, columns)
        moves[m][s][c] = by_column[m][c][s] = l->moves[(m * states + s) * columns + c];

    EACH(w, l->windows) {
        const Py_ssize_t start = w * l->core - l->margin;
        float weights[MOST_STATES];
        ACROSS(s, states) weights[s] = l->ends[w * states + s];
        EACH(i, length - l->margin) {
            const int m = is_marker(l, start + i);
            float *forward = steps[i].forward, arrived[MOST_STATES] = {0}, dropped[MOST_STATES] = {0};
            fit(l, steps[i].fits, start + i, start + i + l->drifts[w], lanes);
            ACROSS(s, states) forward[s] = weights[s] * steps[i].fits[s], forward[states + s] = weights[s];
            EACH(c, states) ACROSS(s, states) {
                arrived[s] += forward[c] * by_column[m][c][s];
                dropped[s] += forward[states + c] * by_column[m][states + c][s];
            }
            ACROSS(s, states) weights[s] = arrived[s] + dropped[s];
            normalise(weights, states);
        }
        ACROSS(s, states) weights[s] = l->ends[(l->windows + w) * states + s];
        for (int i = length - 1; i >= l->margin; i--) {
            const Py_ssize_t place = start + i, first = place + l->drifts[w];
            const int m = is_marker(l, place), in_core = i < length - l->margin;
            const float *forward = steps[i].forward;
            float both[2 * MOST_STATES] = {0}, chances[2 * MOST_STATES];
            if (!in_core) fit(l, steps[i].fits, place, first, lanes);
            EACH(s, states) ACROSS(c, columns) both[c] += weights[s] * moves[m][s][c];
            if (in_core && place < l->size) {
                ACROSS(c, columns) chances[c] = forward[c] * both[c];
                const float scale = 1 / sum_of(chances, columns);
                ACROSS(s, states) chances[s] *= scale;
                EACH(s, states) ACROSS(c, columns) usage[m][s][c] += weights[s] * scale * forward[c];
                give_odds(l, chances, place, first, lanes, flips);
            }
            ACROSS(s, states) weights[s] = both[s] * steps[i].fits[s] + both[states + s];
            normalise(weights, states);
        }
    }
    EACH(m, 2) EACH(s, states) EACH(c, columns) l->usage[(m * states + s) * columns + c] = usage[m][s][c];
    EACH(state, 2) l->flips[state] = sum_of(flips[state], 8);
}

/* Each number of lanes gets its own copy, so that the compiler knows the length of every loop. */
static VECTORS void weigh_line(const line *l, step *steps)
{
    if (l->period) weigh_windows(l, steps, LANES);
    else weigh_windows(l, steps, 1);
}

static PyObject *weigh(PyObject *Py_UNUSED(module), PyObject *args)
{
    enum { RECEIVED, LEANS, BERS, MOVES, ODDS, USAGE, FLIPS, DRIFTS, ENDS, VIEWS };
    Py_buffer v[VIEWS];
    int core, margin, period;
    if (!PyArg_ParseTuple(args, "y*y*y*y*w*w*w*y*y*iii", &v[RECEIVED], &v[LEANS], &v[BERS], &v[MOVES],
                          &v[ODDS], &v[USAGE], &v[FLIPS], &v[DRIFTS], &v[ENDS], &core, &margin, &period))
        return NULL;
    const line l = {
        v[RECEIVED].buf, v[LEANS].buf, v[BERS].buf, v[MOVES].buf, v[ENDS].buf, v[DRIFTS].buf,
        v[ODDS].buf, v[USAGE].buf, v[FLIPS].buf,
        v[RECEIVED].len, COUNT(v[LEANS], float) / 8, COUNT(v[DRIFTS], int32_t), core, margin, period,
    };
    const Py_ssize_t states = period ? MOST_STATES : 2;
    const int fits = core > 0 && margin >= 0 && period >= 0 && v[ODDS].len == v[LEANS].len &&
                     COUNT(v[BERS], float) == 2 && v[FLIPS].len == v[BERS].len &&
                     COUNT(v[MOVES], float) == 4 * states * states && v[USAGE].len == v[MOVES].len &&
                     COUNT(v[ENDS], float) == 2 * l.windows * states;
    step *steps = fits ? PyMem_Malloc(((size_t)core + 2 * (size_t)margin) * sizeof(step)) : NULL;
    if (steps) WITHOUT_DENORMALS(weigh_line(&l, steps));
    return finish(v, VIEWS, fits, steps);
}

static PyMethodDef functions[] = {
    {"tell", tell, METH_VARARGS, NULL},
    {"track", track, METH_VARARGS, NULL},
    {"weigh", weigh, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
static PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, "hamnet._soft", NULL, -1, functions, NULL, NULL, NULL, NULL,
};

PyMODINIT_FUNC PyInit__soft(void)
{
    EACH(byte, 256) EACH(bit, 8) is_one[byte][bit] = (float)(byte >> (7 - bit) & 1);
    return PyModule_Create(&definition);
}
