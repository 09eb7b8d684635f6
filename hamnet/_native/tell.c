/* One dimension of belief propagation: `tell` in codes/_beliefs.py. */
#include "kernels.h"

#define SYNDROMES 16
#define BATCH 256 /* edges, which stay in the nearest cache from one loop to the next */
#define LEAST_LEAN 1e-3f
#define LEAST_SUM 5e-7f
#define LEAST_CHANCE 1e-4f

/* The pairs of syndromes that differ in one bit, as in the Walsh-Hadamard transform. */
#define BUTTERFLIES(low, high)                     \
    for (int bit = 1; bit < SYNDROMES; bit <<= 1)  \
        for (int low = 0, high = bit; low < SYNDROMES; low = (high + 1) & ~bit, high = low | bit)

/* Turn each syndrome's product of leans into the word's lean, for one group of words. */
INLINE void word_leans(vector *cells)
{
    vector even[SYNDROMES], odd[SYNDROMES];
    EACH(s, SYNDROMES) ACROSS(w) even[s][w] = cells[s][w], odd[s][w] = 1;
    BUTTERFLIES(low, high) ACROSS(w) {
        const float e0 = even[low][w], o0 = odd[low][w], e1 = even[high][w], o1 = odd[high][w];
        even[low][w] = e0 * e1, odd[low][w] = o0 * o1;
        even[high][w] = e0 * o1, odd[high][w] = o0 * e1;
    }
    /* `odd` now holds each dual word's product. */
    EACH(s, SYNDROMES) ACROSS(w) even[s][w] = odd[s][w], odd[s][w] = 0;
    BUTTERFLIES(low, high) ACROSS(w) {
        const float e0 = even[low][w], o0 = odd[low][w], e1 = even[high][w], o1 = odd[high][w];
        even[low][w] = e0 + e1, odd[low][w] = o0 + o1;
        even[high][w] = e0 + o1, odd[high][w] = o0 + e1;
    }
    EACH(s, SYNDROMES) ACROSS(w) cells[s][w] = odd[s][w] / at_least(even[s][w], LEAST_SUM);
}

/* Turn the bits' odds in `leans` into what they lean to without this word. */
INLINE void hear_bits(float *restrict leans, const float *told, Py_ssize_t count)
{
    EACH(e, count) {
        const float lean = (told[e] - leans[e]) / (told[e] + leans[e]);
        leans[e] = copysignf(at_least(fabsf(lean), LEAST_LEAN), lean);
    }
}

/* Turn the words' leans in `news` into factors on their bits' odds. */
INLINE void tell_bits(float *restrict news, float *restrict told, const float *leans, Py_ssize_t count)
{
    EACH(e, count) {
        const float own = fabsf(leans[e]), word = leans[e] < 0 ? -news[e] : news[e];
        const float least = LEAST_CHANCE * own;
        const float fresh = at_least(own - word, least) / at_least(own + word, least);
        news[e] = fresh / told[e];
        told[e] = fresh;
    }
}

/* Arithmetic and scattered access have loops of their own, so that the first can vectorise. */
static VECTORS void tell_words(float *restrict odds, float *restrict told, const int32_t *bits,
                               const int32_t *cells, Py_ssize_t edges, Py_ssize_t groups,
                               float *restrict by_cell, float *restrict leans)
{
    float news[BATCH];
    EACH(c, groups * SYNDROMES * WIDTH) by_cell[c] = 1;
    for (Py_ssize_t e = 0; e < edges; e += BATCH) {
        const Py_ssize_t count = Py_MIN(BATCH, edges - e);
        EACH(i, count) leans[e + i] = odds[bits[e + i]];
        hear_bits(leans + e, told + e, count);
        EACH(i, count) by_cell[cells[e + i]] *= leans[e + i];
    }
    EACH(group, groups) word_leans((vector *)by_cell + group * SYNDROMES);
    for (Py_ssize_t e = 0; e < edges; e += BATCH) {
        const Py_ssize_t count = Py_MIN(BATCH, edges - e);
        EACH(i, count) news[i] = by_cell[cells[e + i]];
        tell_bits(news, told + e, leans + e, count);
        EACH(i, count) odds[bits[e + i]] *= news[i];
    }
}

static VECTORS int all_below(const int32_t *indices, Py_ssize_t count, Py_ssize_t limit)
{
    uint32_t most = 0;
    EACH(i, count) most = (uint32_t)indices[i] > most ? (uint32_t)indices[i] : most;
    return !count || (Py_ssize_t)most < limit;
}

PyObject *hamnet_tell(PyObject *Py_UNUSED(module), PyObject *args)
{
    enum { ODDS, TOLD, BITS, CELLS, VIEWS };
    Py_buffer v[VIEWS];
    int groups;
    if (!PyArg_ParseTuple(args, "w*w*y*y*i", &v[ODDS], &v[TOLD], &v[BITS], &v[CELLS], &groups))
        return NULL;
    const Py_ssize_t edges = COUNT(v[TOLD], float), cells = SYNDROMES * WIDTH * (Py_ssize_t)groups;
    const int fits = groups >= 0 && v[BITS].len == v[TOLD].len && v[CELLS].len == v[TOLD].len &&
                     all_below(v[BITS].buf, edges, COUNT(v[ODDS], float)) &&
                     all_below(v[CELLS].buf, edges, cells);
    float *scratch = fits ? hamnet_scratch((size_t)(cells + edges) * sizeof(float)) : NULL;
    if (scratch)
        WITHOUT_DENORMALS(tell_words(v[ODDS].buf, v[TOLD].buf, v[BITS].buf, v[CELLS].buf, edges, groups,
                                     scratch, scratch + cells));
    return hamnet_finish(v, VIEWS, fits, scratch);
}
