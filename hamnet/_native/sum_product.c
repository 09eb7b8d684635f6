/* This file is the sum-product decoder for LDPC codes. Its Python equivalent is
 * `_decode_in_python` in codes/_sum_product.py, which explains the method.
 *
 * Several words are decoded side by side, each in a lane. Words need very different numbers of
 * iterations, so a lane takes the next word as soon as its own is finished. */
#include "kernels.h"

#define LANES 8
#define IN_LANES(w) AS_A_VECTOR EACH(w, LANES)
#define NO_WORD (-1)
#define MIN_SOFT_BIT 1e-30

typedef double lanes[LANES];

struct graph {
    const int32_t *starts, *bits;
    Py_ssize_t n, checks, edges;
};

INLINE double larger(double a, double b) { return a > b ? a : b; }

/* Replace the `messages` from one check to its `count` bits, and multiply them into `updated`.
 * A lane whose `age` is 0 has a new word, so its old messages do not count. */
INLINE void update_check(const int32_t *bits, Py_ssize_t count, const int64_t *restrict age,
                         double min_chance, const lanes *restrict odds, lanes *restrict messages,
                         lanes *restrict updated)
{
    lanes product;
    IN_LANES(w) product[w] = 1;
    EACH(e, count) IN_LANES(w) {
        const double old = messages[e][w], message = age[w] ? old : 1, before = odds[bits[e]][w];
        const double soft = (message - before) / (message + before);
        messages[e][w] = copysign(larger(fabs(soft), MIN_SOFT_BIT), soft);
        product[w] *= messages[e][w];
    }
    EACH(e, count) IN_LANES(w) {
        const double size = fabs(messages[e][w]), least = min_chance * size;
        const double others = product[w] * copysign(1, messages[e][w]);
        messages[e][w] = larger(size - others, least) / larger(size + others, least);
        updated[bits[e]][w] *= messages[e][w];
    }
}

/* Return a mask of the lanes whose decisions fail a check. `signs` gets such a mask for each bit. */
INLINE unsigned failing_lanes(const struct graph *g, const lanes *odds, uint8_t *restrict signs)
{
    unsigned failing = 0;
    EACH(bit, g->n) {
        int64_t mask = 0;
        IN_LANES(w) mask |= (int64_t)(odds[bit][w] > 1) << w;
        signs[bit] = (uint8_t)mask;
    }
    EACH(check, g->checks) {
        unsigned parity = 0;
        for (int32_t e = g->starts[check]; e < g->starts[check + 1]; e++)
            parity ^= signs[g->bits[e]];
        failing |= parity;
    }
    return failing;
}

static VECTORS void decode(const struct graph *g, const double *given, Py_ssize_t count,
                           int iterations, double min_chance, uint8_t *words, uint8_t *failed,
                           lanes *scratch)
{
    const Py_ssize_t n = g->n;
    lanes *line = scratch, *odds = line + n, *updated = odds + n, *messages = updated + n;
    uint8_t *signs = (uint8_t *)(messages + g->edges);
    Py_ssize_t word[LANES], started = 0, finished = 0;
    int64_t age[LANES] = {0};
    EACH(i, 3 * n + g->edges) IN_LANES(w) scratch[i][w] = 1;
    EACH(w, LANES) word[w] = NO_WORD;
    while (finished < count) {
        EACH(w, LANES) if (word[w] == NO_WORD && started < count) {
            word[w] = started++, age[w] = 0;
            EACH(bit, n) line[bit][w] = odds[bit][w] = given[word[w] * n + bit];
        }
        memcpy(updated, line, (size_t)n * sizeof(lanes));
        EACH(check, g->checks) {
            const int32_t first = g->starts[check];
            update_check(g->bits + first, g->starts[check + 1] - first, age, min_chance,
                         (const lanes *)odds, messages + first, updated);
        }
        lanes *const spare = odds;
        odds = updated, updated = spare;
        const unsigned failing = failing_lanes(g, (const lanes *)odds, signs);
        EACH(w, LANES) {
            const int fails = failing >> w & 1;
            if (word[w] == NO_WORD || (++age[w] < iterations && fails)) continue;
            EACH(bit, n) words[word[w] * n + bit] = signs[bit] >> w & 1;
            failed[word[w]] = (uint8_t)fails;
            word[w] = NO_WORD, finished++;
        }
    }
}

static int is_sound(const struct graph *g)
{
    if (g->checks < 0 || g->starts[0] || g->starts[g->checks] != g->edges) return 0;
    EACH(check, g->checks) if (g->starts[check] > g->starts[check + 1]) return 0;
    EACH(e, g->edges) if (g->bits[e] < 0 || g->bits[e] >= g->n) return 0;
    return 1;
}

PyObject *hamnet_sum_product(PyObject *Py_UNUSED(module), PyObject *args)
{
    enum { LINE, STARTS, BITS, WORDS, FAILED, VIEWS };
    Py_buffer v[VIEWS];
    int iterations;
    double min_chance;
    if (!PyArg_ParseTuple(args, "y*y*y*idw*w*", &v[LINE], &v[STARTS], &v[BITS], &iterations,
                          &min_chance, &v[WORDS], &v[FAILED]))
        return NULL;
    const Py_ssize_t count = v[FAILED].len;
    const struct graph g = {v[STARTS].buf, v[BITS].buf, count ? v[WORDS].len / count : 0,
                            COUNT(v[STARTS], int32_t) - 1, COUNT(v[BITS], int32_t)};
    const int fits = COUNT(v[LINE], double) == v[WORDS].len && is_sound(&g);
    lanes *scratch =
        fits ? hamnet_scratch((size_t)(3 * g.n + g.edges) * sizeof(lanes) + (size_t)g.n) : NULL;
    if (scratch)
        WITHOUT_DENORMALS(decode(&g, v[LINE].buf, count, iterations, min_chance, v[WORDS].buf,
                                 v[FAILED].buf, scratch));
    return hamnet_return_none(v, VIEWS, fits, scratch);
}
