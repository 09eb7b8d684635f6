/* This file counts the set bits of bit-sliced codewords. Its Python equivalent is
 * `_count_ones_in_python` in the simulator's lab/_counting.py. */
#include "kernels.h"

#define TILE 32 /* This many columns of 64 codewords each are counted together. */
#define MAX_DIGITS 24

/* Compilers recognise this population count, and use the processor's instruction if it has one. */
INLINE uint64_t ones(uint64_t bits)
{
    bits -= bits >> 1 & 0x5555555555555555u;
    bits = (bits & 0x3333333333333333u) + (bits >> 2 & 0x3333333333333333u);
    return ((bits + (bits >> 4)) & 0x0F0F0F0F0F0F0F0Fu) * 0x0101010101010101u >> 56;
}

/* Each codeword has a binary counter. digits[d] holds digit d of the counters of one tile. */
VECTORS static void count(const char *rows, Py_ssize_t height, Py_ssize_t width, uint64_t *sum,
                          uint64_t *squares)
{
    uint64_t digits[MAX_DIGITS][TILE], carry[TILE];
    for (Py_ssize_t start = 0; start < width; start += sizeof carry) {
        const size_t left = (size_t)(width - start);
        int used = 0;
        EACH(row, height) {
            if (left >= sizeof carry) memcpy(carry, rows + row * width + start, sizeof carry);
            else memcpy(memset(carry, 0, sizeof carry), rows + row * width + start, left);
            uint64_t overflow = !used;
            EACH(d, used) EACH(i, TILE) {
                const uint64_t before = digits[d][i];
                digits[d][i] ^= carry[i];
                carry[i] &= before;
            }
            EACH(i, TILE) overflow |= carry[i];
            if (overflow) memcpy(digits[used++], carry, sizeof carry);
        }
        EACH(high, used) EACH(low, high + 1) {
            uint64_t both = 0;
            EACH(i, TILE) both += ones(digits[high][i] & digits[low][i]);
            if (low == high) *sum += both << high;
            *squares += both << (high + low + (low != high));
        }
    }
}

PyObject *hamnet_count_ones(PyObject *Py_UNUSED(module), PyObject *args)
{
    Py_buffer rows;
    Py_ssize_t height;
    uint64_t sum = 0, squares = 0;
    if (!PyArg_ParseTuple(args, "y*n", &rows, &height)) return NULL;
    const int fits = height > 0 && height < 1 << MAX_DIGITS && rows.len % height == 0;
    if (fits) count(rows.buf, height, rows.len / height, &sum, &squares);
    return hamnet_return(&rows, 1, fits,
                         Py_BuildValue("KK", (unsigned long long)sum, (unsigned long long)squares));
}
