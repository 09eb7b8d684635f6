/* This file finds the offsets at which the last copy of a rateless header may start. Its Python
 * equivalent is `_vote_in_python` in framing/rateless/_votes.py. */
#include "kernels.h"

#define MARKER 0xFE
#define CELL 12
#define CODED_BYTES (CELL - 1)
#define MAX_COPIES 7
#define SIEVE_BITS 16

static int flips_from_marker(uint8_t byte)
{
    unsigned flips = byte ^ MARKER;
    flips -= flips >> 1 & 0x55;
    flips = (flips & 0x33) + (flips >> 2 & 0x33);
    return (flips + (flips >> 4)) & 0x0F;
}

/* Return 16 bits of the CRC syndrome of the majority vote over `copies` copies. The last of
 * those copies starts at `last`. */
static unsigned syndrome(const uint8_t *last, int copies, const uint8_t *masks,
                         const uint16_t *syndromes)
{
    /* set_in[n] has the bits that are set in at least n copies. */
    uint8_t set_in[MAX_COPIES + 1][CODED_BYTES] = {{0}};
    const int majority = copies / 2 + 1;
    memset(set_in[0], 0xFF, CODED_BYTES);
    EACH(copy, copies) for (int votes = majority; votes; votes--) EACH(i, CODED_BYTES)
        set_in[votes][i] |=
            set_in[votes - 1][i] & (last[1 + i - CELL * copy] ^ masks[CODED_BYTES * copy + i]);
    unsigned sum = 0;
    EACH(i, CODED_BYTES) sum ^= syndromes[256 * i + set_in[majority][i]];
    return sum;
}

PyObject *hamnet_vote(PyObject *Py_UNUSED(module), PyObject *args)
{
    enum { DATA, MASKS, SYNDROMES, SIEVE, VIEWS };
    Py_buffer v[VIEWS];
    Py_ssize_t first;
    int copies, most_flips;
    if (!PyArg_ParseTuple(args, "y*niiy*y*y*", &v[DATA], &first, &copies, &most_flips, &v[MASKS],
                          &v[SYNDROMES], &v[SIEVE]))
        return NULL;
    const int fits = copies > 0 && copies <= MAX_COPIES && first >= CELL * (copies - 1) &&
                     v[MASKS].len >= CODED_BYTES * copies && v[SIEVE].len == 1 << SIEVE_BITS &&
                     COUNT(v[SYNDROMES], uint16_t) == 256 * CODED_BYTES;
    const uint8_t *data = v[DATA].buf, *sieve = v[SIEVE].buf;
    const Py_ssize_t size = v[DATA].len;
    PyObject *starts = PyList_New(0);
    uint8_t *flips = fits ? hamnet_scratch((size_t)size) : NULL;
    if (!flips) Py_CLEAR(starts);
    if (starts) EACH(at, size) flips[at] = (uint8_t)flips_from_marker(data[at]);
    for (Py_ssize_t at = first; starts && at <= size - CELL; at++) {
        int total = 0;
        EACH(copy, copies) total += flips[at - CELL * copy];
        if (total > most_flips ||
            !sieve[syndrome(data + at, copies, v[MASKS].buf, v[SYNDROMES].buf)])
            continue;
        PyObject *start = PyLong_FromSsize_t(at);
        if (!start || PyList_Append(starts, start)) Py_CLEAR(starts);
        Py_XDECREF(start);
    }
    Py_XDECREF(hamnet_return_none(v, VIEWS, fits, starts));
    return starts;
}
