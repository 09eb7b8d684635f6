/* This file computes the parity checks of bit-sliced codewords, and locates single bit errors.
 * Its Python equivalents are `_fold_in_python` and `_locate_in_python` in codes/_checks.py. */
#include "kernels.h"

#define MAX_CHECKS 32
/* This many bytes of each row are processed together, so that they stay in the cache. */
#define TILE 1024

VECTORS static void fold(const uint8_t *restrict rows, const int64_t *columns, Py_ssize_t n, int r,
                         Py_ssize_t width, uint8_t *restrict sums)
{
    memset(sums, 0, (size_t)(r * width));
    for (Py_ssize_t at = 0; at < width; at += TILE) {
        const Py_ssize_t size = width - at < TILE ? width - at : TILE;
        EACH(row, n) EACH(bit, r) if (columns[row] >> bit & 1)
            AS_A_VECTOR EACH(i, size) sums[bit * width + at + i] ^= rows[row * width + at + i];
    }
}

PyObject *hamnet_fold(PyObject *Py_UNUSED(module), PyObject *args)
{
    enum { ROWS, COLUMNS, SUMS, VIEWS };
    Py_buffer v[VIEWS];
    int r;
    if (!PyArg_ParseTuple(args, "y*y*iw*", &v[ROWS], &v[COLUMNS], &r, &v[SUMS])) return NULL;
    const Py_ssize_t n = COUNT(v[COLUMNS], int64_t), width = n ? v[ROWS].len / n : 0;
    const int fits =
        r > 0 && r <= MAX_CHECKS && v[ROWS].len == n * width && v[SUMS].len == r * width;
    if (fits) fold(v[ROWS].buf, v[COLUMNS].buf, n, r, width, v[SUMS].buf);
    return hamnet_return(v, VIEWS, fits, Py_NewRef(Py_None));
}

/* A bit is wrong in each codeword whose syndrome equals that bit's column. */
VECTORS static void locate(const uint8_t *restrict syndrome, const int64_t *columns, Py_ssize_t n,
                           int r, Py_ssize_t width, uint8_t *restrict flips)
{
    for (Py_ssize_t at = 0; at < width; at += TILE) {
        const Py_ssize_t size = width - at < TILE ? width - at : TILE;
        EACH(row, n) for (int bit = 0; bit < r; bit += 3) {
            /* Each pass handles three checks. Repeating the last check does no harm. */
            const int b = bit + 1 < r ? bit + 1 : bit, c = bit + 2 < r ? bit + 2 : b;
            const uint8_t *x = syndrome + bit * width + at;
            const uint8_t *y = syndrome + b * width + at;
            const uint8_t *z = syndrome + c * width + at;
            const uint8_t x_passes = (uint8_t)((columns[row] >> bit & 1) - 1);
            const uint8_t y_passes = (uint8_t)((columns[row] >> b & 1) - 1);
            const uint8_t z_passes = (uint8_t)((columns[row] >> c & 1) - 1);
            uint8_t *out = flips + row * width + at;
            const uint8_t first = bit ? 0 : 0xFF;
            AS_A_VECTOR EACH(i, size)
                out[i] = (out[i] | first) &
                         (x[i] ^ x_passes) & (y[i] ^ y_passes) & (z[i] ^ z_passes);
        }
    }
}

PyObject *hamnet_locate(PyObject *Py_UNUSED(module), PyObject *args)
{
    enum { SYNDROME, COLUMNS, FLIPS, VIEWS };
    Py_buffer v[VIEWS];
    int r;
    if (!PyArg_ParseTuple(args, "y*y*iw*", &v[SYNDROME], &v[COLUMNS], &r, &v[FLIPS])) return NULL;
    const Py_ssize_t n = COUNT(v[COLUMNS], int64_t), width = n ? v[FLIPS].len / n : 0;
    const int fits =
        r > 0 && r <= MAX_CHECKS && v[FLIPS].len == n * width && v[SYNDROME].len == r * width;
    if (fits) locate(v[SYNDROME].buf, v[COLUMNS].buf, n, r, width, v[FLIPS].buf);
    return hamnet_return(v, VIEWS, fits, Py_NewRef(Py_None));
}
