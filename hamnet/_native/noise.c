/* This file turns random draws into noise. Its Python equivalents are in the simulator's package
 * `channels`. */
#include "kernels.h"

#define LONGEST_GAP 72057594037927936.0 /* This number is 2 ** 56. */
#define FRACTION_BITS 16
#define SEGMENTS (1 << (32 - FRACTION_BITS))
#define GOLDEN_STEP 0x9E3779B97F4A7C15u
#define BATCH 256

/* The Python equivalent of this function is `_place_in_python` in _model.py. */
PyObject *hamnet_place(PyObject *Py_UNUSED(module), PyObject *args)
{
    enum { DRAWS, POSITIONS, VIEWS };
    Py_buffer v[VIEWS];
    double scale;
    long long last;
    if (!PyArg_ParseTuple(args, "y*dLw*", &v[DRAWS], &scale, &last, &v[POSITIONS])) return NULL;
    const double *draws = v[DRAWS].buf;
    uint64_t *positions = v[POSITIONS].buf, at = (uint64_t)last;
    const int fits = v[DRAWS].len == v[POSITIONS].len;
    const Py_ssize_t count = fits ? COUNT(v[DRAWS], double) : 0;
    EACH(i, count) {
        const double gap = draws[i] * scale;
        positions[i] = at += (uint64_t)(int64_t)((gap < LONGEST_GAP ? gap : LONGEST_GAP) + 1);
    }
    return hamnet_return(v, VIEWS, fits, Py_NewRef(Py_None));
}

/* The Python equivalent of this function is `_set_bits_in_python` in _flips.py. */
PyObject *hamnet_set_bits(PyObject *Py_UNUSED(module), PyObject *args)
{
    enum { POSITIONS, BYTES, VIEWS };
    Py_buffer v[VIEWS];
    if (!PyArg_ParseTuple(args, "y*w*", &v[POSITIONS], &v[BYTES])) return NULL;
    const uint64_t *positions = v[POSITIONS].buf, size = (uint64_t)v[BYTES].len;
    const Py_ssize_t count = COUNT(v[POSITIONS], uint64_t);
    uint8_t *bytes = v[BYTES].buf;
    Py_ssize_t i = 0;
    for (; i < count && positions[i] / 8 < size; i++)
        bytes[positions[i] / 8] |= 0x80 >> positions[i] % 8;
    return hamnet_return(v, VIEWS, i == count, Py_NewRef(Py_None));
}

/* This is the output function of the SplitMix64 generator. */
INLINE uint64_t scrambled(uint64_t state)
{
    state = (state ^ state >> 30) * 0xBF58476D1CE4E5B9u;
    state = (state ^ state >> 27) * 0x94D049BB133111EBu;
    return state ^ state >> 31;
}

static void gaussian(uint64_t state, const uint8_t *restrict bits,
                     const float (*restrict segments)[2], float mean, float deviation,
                     float *restrict values, Py_ssize_t count)
{
    union { uint64_t pairs[BATCH / 2]; int32_t each[BATCH]; } draws;
    union { float chances[BATCH]; uint32_t codes[BATCH]; } as;
    float lines[BATCH][2];
    for (; count > 0; count -= BATCH, bits += BATCH, values += BATCH) {
        EACH(i, BATCH / 2) draws.pairs[i] = scrambled(state += GOLDEN_STEP);
        EACH(i, BATCH) as.chances[i] = (float)(draws.each[i] | 1);
        UNROLLED EACH(i, BATCH)
            memcpy(lines[i], segments[as.codes[i] >> FRACTION_BITS], sizeof lines[i]);
        EACH(i, count < BATCH ? count : BATCH) {
            const float rise = lines[i][1] * (float)(int32_t)(as.codes[i] % (1 << FRACTION_BITS));
            const float noise = (lines[i][0] + rise) * deviation;
            values[i] = (noise + mean) * (float)(1 - 2 * bits[i]);
        }
    }
}

/* The Python equivalent of this function is `_gaussian_in_python` in _gaussian.py. */
PyObject *hamnet_gaussian(PyObject *Py_UNUSED(module), PyObject *args)
{
    enum { BITS, TABLE, VALUES, VIEWS };
    Py_buffer v[VIEWS];
    unsigned long long seed;
    float mean, deviation;
    if (!PyArg_ParseTuple(args, "Ky*y*ffw*", &seed, &v[BITS], &v[TABLE], &mean, &deviation,
                          &v[VALUES]))
        return NULL;
    const int fits =
        COUNT(v[VALUES], float) == v[BITS].len && COUNT(v[TABLE], float) == 2 * SEGMENTS;
    if (fits)
        gaussian(seed, v[BITS].buf, v[TABLE].buf, mean, deviation, v[VALUES].buf, v[BITS].len);
    return hamnet_return(v, VIEWS, fits, Py_NewRef(Py_None));
}
