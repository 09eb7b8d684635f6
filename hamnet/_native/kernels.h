/* This header holds what the inner loops of soft decoding and of the simulator share. Each loop
 * has an equivalent in Python, which explains it.
 *
 * The loops are plain C, in forms that a compiler turns into vector operations. No sum is
 * reordered and no multiplication is fused, so every vector width gives the same results. */
#ifndef HAMNET_KERNELS_H
#define HAMNET_KERNELS_H

#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC optimize("O3", "no-trapping-math", "fp-contract=off")
/* AS_A_VECTOR keeps GCC from unrolling a short loop into scalar operations before it can
 * vectorise the loop. */
#define AS_A_VECTOR _Pragma("GCC unroll 4")
#define UNROLLED _Pragma("GCC unroll 8")
#else
#define AS_A_VECTOR
#define UNROLLED
#endif

#include <Python.h>
#include <math.h>
#include <stdint.h>
#include <string.h>

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__)
#include <xmmintrin.h>
#define VECTORS __attribute__((target_clones("avx512f", "avx2", "default")))
#define INLINE static inline __attribute__((always_inline))
/* A product of many small values becomes denormal. Denormals are a hundred times slower and of
 * no use here, so this macro flushes them to zero. */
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

#define WIDTH 16 /* This many codewords or windows are processed side by side. */
typedef float vector[WIDTH];

#define EACH(i, count) for (Py_ssize_t i = 0; i < (count); i++)
#define ACROSS(i) AS_A_VECTOR EACH(i, WIDTH)
#define COUNT(view, type) ((view).len / (Py_ssize_t)sizeof(type))

INLINE float at_least(float value, float least) { return value > least ? value : least; }

/* Return at least `size` bytes of scratch memory, or NULL. All calls share that memory, and the
 * GIL guards it. */
void *hamnet_scratch(size_t size);

/* Release a call's buffers and return `result`. If `fits` is 0, the arguments did not fit each
 * other, and a ValueError is raised instead. */
PyObject *hamnet_return(Py_buffer *views, int count, int fits, PyObject *result);

/* Do the same for a call that needed scratch memory and returns None. If the arguments fit but
 * `scratch` is NULL, a MemoryError is raised. */
PyObject *hamnet_return_none(Py_buffer *views, int count, int fits, const void *scratch);

PyObject *hamnet_cheapest(PyObject *module, PyObject *args);
PyObject *hamnet_count_ones(PyObject *module, PyObject *args);
PyObject *hamnet_fold(PyObject *module, PyObject *args);
PyObject *hamnet_forward_backward(PyObject *module, PyObject *args);
PyObject *hamnet_gaussian(PyObject *module, PyObject *args);
PyObject *hamnet_locate(PyObject *module, PyObject *args);
PyObject *hamnet_place(PyObject *module, PyObject *args);
PyObject *hamnet_set_bits(PyObject *module, PyObject *args);
PyObject *hamnet_sum_product(PyObject *module, PyObject *args);
PyObject *hamnet_track(PyObject *module, PyObject *args);
PyObject *hamnet_update_check_nodes(PyObject *module, PyObject *args);
PyObject *hamnet_vote(PyObject *module, PyObject *args);

#endif
