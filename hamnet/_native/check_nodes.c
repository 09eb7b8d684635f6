/* This file is the check-node update of belief propagation, for one dimension of the rateless
 * code. Its Python equivalent is `_update_check_nodes_in_python` in codes/_beliefs.py, which
 * explains the method. */
#include "kernels.h"

#define SYNDROMES 16
/* A batch has this many edges, so that it stays in the nearest cache from one loop to the next. */
#define BATCH 256
#define MIN_SOFT_BIT 1e-3f
#define MIN_DUAL_SUM 5e-7f
#define MIN_CHANCE 1e-4f

/* This macro loops over the pairs of syndromes that differ in one bit, as the Walsh-Hadamard
 * transform does. */
#define BUTTERFLIES(low, high)                     \
    for (int bit = 1; bit < SYNDROMES; bit <<= 1)  \
        for (int low = 0, high = bit; low < SYNDROMES; low = (high + 1) & ~bit, high = low | bit)

/* For one group of codewords, replace each syndrome's product of soft bits with the codeword's
 * soft output for that syndrome. */
INLINE void soft_outputs(vector *cells)
{
    vector even[SYNDROMES], odd[SYNDROMES];
    EACH(s, SYNDROMES) ACROSS(w) even[s][w] = cells[s][w], odd[s][w] = 1;
    BUTTERFLIES(low, high) ACROSS(w) {
        const float e0 = even[low][w], o0 = odd[low][w], e1 = even[high][w], o1 = odd[high][w];
        even[low][w] = e0 * e1, odd[low][w] = o0 * o1;
        even[high][w] = e0 * o1, odd[high][w] = o0 * e1;
    }
    /* `odd` now holds the product for each dual codeword. */
    EACH(s, SYNDROMES) ACROSS(w) even[s][w] = odd[s][w], odd[s][w] = 0;
    BUTTERFLIES(low, high) ACROSS(w) {
        const float e0 = even[low][w], o0 = odd[low][w], e1 = even[high][w], o1 = odd[high][w];
        even[low][w] = e0 + e1, odd[low][w] = o0 + o1;
        even[high][w] = e0 + o1, odd[high][w] = o0 + e1;
    }
    EACH(s, SYNDROMES) ACROSS(w) cells[s][w] = odd[s][w] / at_least(even[s][w], MIN_DUAL_SUM);
}

/* On entry, `soft_bits` holds each bit's odds. Replace them with soft bits that leave out this
 * codeword's previous message. */
INLINE void bits_to_checks(float *restrict soft_bits, const float *messages, Py_ssize_t count)
{
    EACH(e, count) {
        const float soft = (messages[e] - soft_bits[e]) / (messages[e] + soft_bits[e]);
        soft_bits[e] = copysignf(at_least(fabsf(soft), MIN_SOFT_BIT), soft);
    }
}

/* On entry, `updates` holds the codewords' soft outputs. Store the new `messages`, and replace
 * each update with the factor by which its bit's odds must change. */
INLINE void checks_to_bits(float *restrict updates, float *restrict messages,
                           const float *soft_bits, Py_ssize_t count)
{
    EACH(e, count) {
        const float own = fabsf(soft_bits[e]), output = soft_bits[e] < 0 ? -updates[e] : updates[e];
        const float least = MIN_CHANCE * own;
        const float fresh = at_least(own - output, least) / at_least(own + output, least);
        updates[e] = fresh / messages[e];
        messages[e] = fresh;
    }
}

/* Arithmetic and scattered memory access are in separate loops, so that the arithmetic can be
 * vectorised. */
static VECTORS void update_check_nodes(float *restrict odds, float *restrict messages,
                                       const int32_t *bits, const int32_t *cells,
                                       Py_ssize_t edges, Py_ssize_t groups,
                                       float *restrict by_cell, float *restrict soft_bits)
{
    float updates[BATCH];
    EACH(c, groups * SYNDROMES * WIDTH) by_cell[c] = 1;
    for (Py_ssize_t e = 0; e < edges; e += BATCH) {
        const Py_ssize_t count = Py_MIN(BATCH, edges - e);
        EACH(i, count) soft_bits[e + i] = odds[bits[e + i]];
        bits_to_checks(soft_bits + e, messages + e, count);
        EACH(i, count) by_cell[cells[e + i]] *= soft_bits[e + i];
    }
    EACH(group, groups) soft_outputs((vector *)by_cell + group * SYNDROMES);
    for (Py_ssize_t e = 0; e < edges; e += BATCH) {
        const Py_ssize_t count = Py_MIN(BATCH, edges - e);
        EACH(i, count) updates[i] = by_cell[cells[e + i]];
        checks_to_bits(updates, messages + e, soft_bits + e, count);
        EACH(i, count) odds[bits[e + i]] *= updates[i];
    }
}

static VECTORS int all_below(const int32_t *indices, Py_ssize_t count, Py_ssize_t limit)
{
    uint32_t most = 0;
    EACH(i, count) most = (uint32_t)indices[i] > most ? (uint32_t)indices[i] : most;
    return !count || (Py_ssize_t)most < limit;
}

PyObject *hamnet_update_check_nodes(PyObject *Py_UNUSED(module), PyObject *args)
{
    enum { ODDS, MESSAGES, BITS, CELLS, VIEWS };
    Py_buffer v[VIEWS];
    int groups;
    if (!PyArg_ParseTuple(args, "w*w*y*y*i", &v[ODDS], &v[MESSAGES], &v[BITS], &v[CELLS], &groups))
        return NULL;
    const Py_ssize_t edges = COUNT(v[MESSAGES], float);
    const Py_ssize_t cells = SYNDROMES * WIDTH * (Py_ssize_t)groups;
    const int fits = groups >= 0 && v[BITS].len == v[MESSAGES].len &&
                     v[CELLS].len == v[MESSAGES].len &&
                     all_below(v[BITS].buf, edges, COUNT(v[ODDS], float)) &&
                     all_below(v[CELLS].buf, edges, cells);
    float *scratch = fits ? hamnet_scratch((size_t)(cells + edges) * sizeof(float)) : NULL;
    if (scratch)
        WITHOUT_DENORMALS(update_check_nodes(v[ODDS].buf, v[MESSAGES].buf, v[BITS].buf,
                                             v[CELLS].buf, edges, groups, scratch,
                                             scratch + cells));
    return hamnet_return_none(v, VIEWS, fits, scratch);
}
