/* This file finds the drift at each marker by Viterbi's algorithm. Its Python equivalent is
 * `_track_in_python` in framing/rateless/_alignment.py, which explains the method. */
#include "kernels.h"

#define LONGEST_SLIP 3
#define SLIPS (2 * LONGEST_SLIP + 1)
#define LOST INT32_MIN

typedef struct {
    const uint8_t *received, *values;
    const int32_t *places;
    const float *byte_scores, *slip_scores, *end_scores, *jump_scores;
    float run_score;
    Py_ssize_t size, count, width;
} search;

/* A run began after `row` markers, in this lane. */
typedef struct {
    int32_t row, lane;
} origin;

/* Row n holds the score of each lane after n markers. It has a margin on both sides, which no
 * path may enter. */
INLINE float *row_of(const search *s, float *best, Py_ssize_t n)
{
    return best + n * (s->width + 2 * LONGEST_SLIP) + LONGEST_SLIP;
}

INLINE Py_ssize_t clamp(Py_ssize_t value, Py_ssize_t low, Py_ssize_t high)
{
    return value < low ? low : value > high ? high : value;
}

INLINE float highest(const float *scores, Py_ssize_t count)
{
    vector most;
    Py_ssize_t i = 0;
    ACROSS(w) most[w] = -INFINITY;
    for (; i + WIDTH <= count; i += WIDTH) ACROSS(w) most[w] = at_least(scores[i + w], most[w]);
    for (; i < count; i++) most[0] = at_least(scores[i], most[0]);
    EACH(w, WIDTH) most[0] = at_least(most[w], most[0]);
    return most[0];
}

INLINE Py_ssize_t first_with(const float *scores, Py_ssize_t count, float score)
{
    Py_ssize_t i = 0;
    while (i + 1 < count && scores[i] != score) i++;
    return i;
}

/* Return the lowest lane in which marker n arrives later than the last marker before a run. */
INLINE Py_ssize_t first_lane_after(const search *s, origin from, Py_ssize_t n)
{
    const Py_ssize_t last_place = from.row ? s->places[from.row - 1] : -1;
    return clamp(from.lane + last_place + 1 - s->places[n], 0, from.lane);
}

INLINE void advance(const search *s, const float *restrict before, float *restrict after,
                    float lost, origin from, Py_ssize_t n)
{
    const Py_ssize_t width = s->width, shift = s->places[n] - width / 2;
    const float *restrict jumps = s->jump_scores, *restrict scores = s->byte_scores;
    float slips[SLIPS];
    EACH(k, SLIPS) slips[k] = s->slip_scores[SLIPS - 1 - k];
    EACH(k, LONGEST_SLIP) after[-1 - k] = after[width + k] = -INFINITY;
    EACH(d, width) {
        float most = -INFINITY;
        UNROLLED EACH(k, SLIPS) most = at_least(before[d + k - LONGEST_SLIP] + slips[k], most);
        after[d] = most;
    }
    for (Py_ssize_t d = first_lane_after(s, from, n); d < from.lane; d++)
        after[d] = at_least(lost + jumps[from.lane - d], after[d]);
    for (Py_ssize_t d = from.lane; d < width; d++)
        after[d] = at_least(lost + jumps[d - from.lane], after[d]);
    const Py_ssize_t stop = clamp(s->size - shift, 0, width);
    const uint8_t value = s->values[n];
    for (Py_ssize_t d = clamp(-shift, 0, width); d < stop; d++)
        after[d] += scores[s->received[d + shift] ^ value];
}

static void trace_back(const search *s, float *best, const origin *history, origin at,
                       int32_t *drifts)
{
    EACH(n, s->count) drifts[n] = LOST;
    while (at.row) {
        const origin from = history[at.row - 1];
        const float *before = row_of(s, best, at.row - 1) + at.lane - LONGEST_SLIP;
        const float jump = row_of(s, best, from.row)[from.lane] + s->run_score;
        int32_t slip = 0;
        float most = -INFINITY;
        drifts[at.row - 1] = at.lane - (int32_t)(s->width / 2);
        EACH(k, SLIPS) if (before[k] + s->slip_scores[SLIPS - 1 - k] > most) {
            most = before[k] + s->slip_scores[SLIPS - 1 - k];
            slip = (int32_t)k - LONGEST_SLIP;
        }
        const int may_jump = at.lane >= first_lane_after(s, from, at.row - 1);
        if (may_jump && jump + s->jump_scores[abs(at.lane - from.lane)] > most) at = from;
        else at = (origin){at.row - 1, at.lane + slip};
    }
}

static VECTORS void track_markers(const search *s, float *best, origin *history, int32_t *drifts)
{
    const Py_ssize_t width = s->width;
    origin from = {0, (int32_t)(width / 2)};
    float lost = -INFINITY;
    EACH(d, width + 2 * LONGEST_SLIP) best[d] = -INFINITY;
    row_of(s, best, 0)[from.lane] = 0;
    EACH(n, s->count) {
        const float *before = row_of(s, best, n), most = highest(before, width);
        if (most + s->run_score > lost) {
            lost = most + s->run_score;
            from = (origin){(int32_t)n, (int32_t)first_with(before, width, most)};
        }
        history[n] = from;
        advance(s, before, row_of(s, best, n + 1), lost, from, n);
    }
    float *last = row_of(s, best, s->count);
    EACH(d, width) last[d] += s->end_scores[d];
    const float most = highest(last, width);
    if (most >= lost) from = (origin){(int32_t)s->count, (int32_t)first_with(last, width, most)};
    trace_back(s, best, history, from, drifts);
}

PyObject *hamnet_track(PyObject *Py_UNUSED(module), PyObject *args)
{
    enum { RECEIVED, PLACES, VALUES, BYTES, SLIP_SCORES, ENDS, JUMPS, DRIFTS, VIEWS };
    Py_buffer v[VIEWS];
    float run_score;
    if (!PyArg_ParseTuple(args, "y*y*y*y*y*y*y*fw*", &v[RECEIVED], &v[PLACES], &v[VALUES],
                          &v[BYTES], &v[SLIP_SCORES], &v[ENDS], &v[JUMPS], &run_score, &v[DRIFTS]))
        return NULL;
    const search s = {
        v[RECEIVED].buf, v[VALUES].buf, v[PLACES].buf,
        v[BYTES].buf, v[SLIP_SCORES].buf, v[ENDS].buf, v[JUMPS].buf,
        run_score, v[RECEIVED].len, COUNT(v[PLACES], int32_t), COUNT(v[ENDS], float),
    };
    const int fits = s.width > 0 && v[JUMPS].len == v[ENDS].len && v[VALUES].len == s.count &&
                     v[DRIFTS].len == v[PLACES].len && COUNT(v[BYTES], float) == 256 &&
                     COUNT(v[SLIP_SCORES], float) == SLIPS;
    const size_t cells = (size_t)(s.count + 1) * (size_t)(s.width + 2 * LONGEST_SLIP);
    float *best =
        fits ? hamnet_scratch(cells * sizeof(float) + (size_t)s.count * sizeof(origin)) : NULL;
    if (best) track_markers(&s, best, (origin *)(best + cells), v[DRIFTS].buf);
    return hamnet_return_none(v, VIEWS, fits, best);
}
