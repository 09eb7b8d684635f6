/* This file finds the drift at each marker by Viterbi's algorithm. Its Python equivalent is
 * `_track_in_python` in framing/rateless/_markers.py. */
#include "kernels.h"

#define LONGEST_STEP 3
#define STEPS (2 * LONGEST_STEP + 1)

/* Row n of `best` holds the score of each drift after n markers. Each row has a margin on both
 * sides, which no path may enter. */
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
        EACH(s, STEPS) EACH(d, width)
            after[d] = at_least(before[d + s] + steps[STEPS - 1 - s], after[d]);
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

PyObject *hamnet_track(PyObject *Py_UNUSED(module), PyObject *args)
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
    float *best = fits ? hamnet_scratch(cells * sizeof(float)) : NULL;
    if (best)
        track_markers(v[RECEIVED].buf, v[RECEIVED].len, v[MARKERS].buf, count, v[BYTE_SCORES].buf,
                      v[STEP_SCORES].buf, v[DRIFTS].buf, reach, best);
    return hamnet_return_none(v, VIEWS, fits, best);
}
