/* This file finds the likeliest codeword in a list. Its Python equivalent is
 * `_cheapest_in_python` in codes/_listing.py. */
#include "kernels.h"

#if defined(__GNUC__) && !defined(__clang__)
/* These options keep the sums in vectors. */
#pragma GCC optimize("no-loop-unroll-and-jam", "no-tree-loop-distribute-patterns")
#endif

#define TILE 32 /* This many received codewords are decoded side by side. */
#define MAX_BITS 256

/* `ones` lists each codeword in turn, as its weight and then the places of its set bits. */
VECTORS static void cheapest(const float (*restrict values)[TILE], const uint16_t *ones,
                             const uint16_t *end, int32_t *restrict best)
{
    float least[TILE], cost[TILE];
    EACH(i, TILE) least[i] = INFINITY, best[i] = 0;
    for (int32_t codeword = 0; ones < end; codeword++) {
        AS_A_VECTOR EACH(i, TILE) cost[i] = 0;
        for (int weight = *ones++; weight; weight--, ones++)
            AS_A_VECTOR EACH(i, TILE) cost[i] += values[*ones][i];
        AS_A_VECTOR EACH(i, TILE) {
            /* A later codeword has a higher number, so a maximum keeps the latest winner. */
            const int32_t winner = codeword & -(cost[i] < least[i]);
            best[i] = winner > best[i] ? winner : best[i];
            least[i] = cost[i] < least[i] ? cost[i] : least[i];
        }
    }
}

static uint16_t *list_ones(const uint8_t *codewords, Py_ssize_t count, Py_ssize_t n, uint16_t *ones)
{
    EACH(codeword, count) {
        uint16_t *weight = ones++;
        EACH(place, n) {
            *ones = (uint16_t)place;
            ones += codewords[codeword * n + place] != 0;
        }
        *weight = (uint16_t)(ones - weight - 1);
    }
    return ones;
}

PyObject *hamnet_cheapest(PyObject *Py_UNUSED(module), PyObject *args)
{
    enum { VALUES, CODEWORDS, BEST, VIEWS };
    Py_buffer v[VIEWS];
    Py_ssize_t n;
    if (!PyArg_ParseTuple(args, "y*y*nw*", &v[VALUES], &v[CODEWORDS], &n, &v[BEST])) return NULL;
    const Py_ssize_t count = COUNT(v[BEST], int32_t);
    const int fits = n > 0 && n <= MAX_BITS && COUNT(v[VALUES], float) == n * count &&
                     v[CODEWORDS].len % n == 0;
    uint16_t *ones =
        fits ? hamnet_scratch(sizeof *ones * (2 * (size_t)v[CODEWORDS].len + 1)) : NULL;
    const uint16_t *end = ones ? list_ones(v[CODEWORDS].buf, v[CODEWORDS].len / n, n, ones) : NULL;
    float tile[MAX_BITS][TILE] = {{0}};
    int32_t best[TILE];
    for (Py_ssize_t at = 0; ones && at < count; at += TILE) {
        const float *values = (const float *)v[VALUES].buf + at;
        const size_t words = (size_t)(count - at);
        EACH(place, n) {
            if (words >= TILE) memcpy(tile[place], values + place * count, sizeof *tile);
            else memcpy(tile[place], values + place * count, words * sizeof **tile);
        }
        cheapest((const float(*)[TILE])tile, ones, end, best);
        memcpy((int32_t *)v[BEST].buf + at, best, (words < TILE ? words : TILE) * sizeof *best);
    }
    return hamnet_return_none(v, VIEWS, fits, ones);
}
