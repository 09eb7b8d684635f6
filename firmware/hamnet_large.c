/* The part of hamnet.c that HAMNET_PRODUCTS adds: the product decoder, and fast loops.
 * The decoder's rules and their order are those of hamnet/codes/_product.py.
 *
 * hamnet.c includes it, so that a build need name only that. Compiled by itself, it is empty. */
#include "hamnet.h"

#ifdef HAMNET_WITHIN_CODEC

#ifdef __cplusplus
#define restrict
#endif

#define SIDE_LIMIT (HAMNET_MAX_SIDE < 16 ? 16 : HAMNET_MAX_SIDE)
#define MAX_STEPS 40
#define NOWHERE 0xFFFFu
typedef uint32_t cell_t; /* the place of a bit */
enum { ROWS, COLUMNS };

typedef struct {
    line_t k, n;
    uint8_t r, family;
} shape;

static uint8_t bit_length(line_t x)
{
#ifdef __GNUC__
    return (uint8_t)(8 * sizeof(long) - 1 - (unsigned)__builtin_clzl((unsigned long)x << 1 | 1));
#else
    uint8_t length = 0;
    for (; x; x >>= 1) length++;
    return length;
#endif
}

static void set_shape(shape *s, uint8_t family, line_t k)
{
    s->family = family;
    s->k = k;
    s->r = family == HAMNET_FAMILY_PARITY ? 0 : check_bits(k);
    s->n = (line_t)(k + s->r + (family != HAMNET_FAMILY_HAMMING));
}

/* The bit that a syndrome names, or NOWHERE. */
static line_t bit_named(const shape *s, line_t syndrome)
{
    const line_t position = syndrome & (OVERALL - 1);
    const uint8_t length = bit_length(position);
    if (!s->r || !syndrome || position > s->k + s->r) return NOWHERE;
    if (s->family == HAMNET_FAMILY_SECDED && position == syndrome) return NOWHERE;
    if (!position) return (line_t)(s->n - 1);
    return (line_t)(position & (position - 1) ? position - length - 1 : s->k + length - 1);
}

/* ---- Single codes, on as many words at once as a register has bits ---- */

#if defined(__GNUC__) && SIZE_MAX > 0xFFFFFFFFu
typedef uint64_t lanes __attribute__((vector_size(32)));
#else
typedef size_t lanes;
#endif

static inline uint8_t lowest_set_bit(line_t x) { return bit_length((line_t)(x & (0u - x))) - 1; }

/* Past the first of them, two multiples of 8 have this many positions between, all of them data. */
#define DATA_RUN 7

/* The check bits of the words in the bytes from `column` on; the last is the data's parity.
 *
 * Check b covers the positions with bit b set. Walking down from the last position, that bit
 * changes at each multiple of 2^b, so the check is the XOR of the running sums there. */
static inline void find_checks(lanes checks[16], const table *t, const shape *s, size_t column)
{
    const size_t width = (size_t)t->width, size = (size_t)t->size;
    const uint8_t *const data = t->bits;
    size_t at = s->k * width + column;
    const lanes zeros = {0};
    lanes sum = zeros, higher = zeros;
    for (uint8_t b = 0; b < s->r; b++) checks[b] = zeros;
    for (line_t position = (line_t)(s->k + s->r); position; position--) {
        /* A shortcut through a run of data that is all present. Its length and the checks that it
         * touches never vary, so the compiler unrolls it and leaves no tests. */
        if (position % (DATA_RUN + 1) == DATA_RUN && position > DATA_RUN &&
            at - width + sizeof(lanes) <= size) {
            for (line_t i = DATA_RUN; i; i--) {
                lanes row;
                memcpy(&row, data + (at -= width), sizeof row);
                sum ^= row;
                checks[lowest_set_bit(i)] ^= sum;
            }
            position -= DATA_RUN;
        }
        if (position & (position - 1)) {
            lanes row = zeros; /* bytes past the data count as zeros; those past the row do no harm */
            if ((at -= width) + sizeof row <= size) {
                memcpy(&row, data + at, sizeof row);
            } else if (at < size) {
                lanes part = zeros;
                memcpy(&part, data + at, size - at);
                row = part;
            }
            sum ^= row;
        }
        checks[lowest_set_bit(position)] ^= sum;
    }
    for (uint8_t b = s->r; b--;) checks[b] = higher ^= checks[b];
    checks[s->r] = sum;
}

static HAMNET_VECTORS void code_rows(const table *t, hamnet_frame *frame)
{
    const size_t width = (size_t)t->width, size = (size_t)t->size;
    lanes checks[16];
    shape s;
    set_shape(&s, t->family, t->k);
    for (size_t column = 0; column < width; column += sizeof(lanes)) {
        const size_t bytes = width - column < sizeof(lanes) ? width - column : sizeof(lanes);
        lanes failing = {0};
        find_checks(checks, t, &s, column);
        for (uint8_t b = 0; b < s.n - s.k; b++) {
            uint8_t *const row = t->bits + size + b * width + column;
            lanes sent = checks[b]; /* bytes past the row stay equal, and so show no failure */
            if (frame) memcpy(&sent, row, bytes);
            else memcpy(row, &sent, bytes);
            if (b < s.r) checks[s.r] ^= sent;
            failing |= checks[b] ^= sent;
        }
        for (size_t lane = 0; lane < 8 * bytes; lane++) {
            const uint8_t mask = (uint8_t)(1 << (lane & 7));
            line_t syndrome = 0;
            if (!((uint8_t *)&failing)[lane / 8]) lane |= 7;
            if (!(((uint8_t *)&failing)[lane / 8] & mask)) continue;
            for (uint8_t b = 0; b < s.n - s.k; b++)
                if (((uint8_t *)&checks[b])[lane / 8] & mask) syndrome |= b < s.r ? 1u << b : OVERALL;
            const line_t bit = bit_named(&s, syndrome);
            const size_t at = bit * width + column + lane / 8;
            frame->suspects++;
            if (bit == NOWHERE || (bit < s.k && at >= size)) frame->words_detected++;
            else frame->words_corrected = ++frame->bits_corrected;
            if (bit < s.k && at < size) t->bits[at] ^= mask;
        }
    }
}

/* ---- Products ---- */

/* `count` blocks take turns bit by bit; this is the one that starts at bit `first` of `bits`.
 * side[ROWS] is the code of each row. `failing` has a syndrome for each row, then each column. */
typedef struct {
    shape side[2];
    uint8_t *bits;
    cell_t count, first;
    line_t flips;
    uint8_t moved;
    line_t weights[2][SIDE_LIMIT];
    line_t failing[2 * SIDE_LIMIT];
    cell_t flipped[2 * SIDE_LIMIT];
} product;

#define WEIGHT(b, s, i) ((b)->weights[s][i])
#define LINES(b, s) ((b)->side[1 - (s)].n)
#define FAILING(b, s) ((b)->failing + ((s) ? LINES(b, ROWS) : 0))

/* Shorten a product to fit a payload. Returns the size of the body, or 0. */
static hamnet_count fit_blocks(shape side[2], cell_t *count, const hamnet_header *h)
{
    const uint32_t row_k = h->code & 0x3FF, column_k = h->code >> 11 & 0x1FF;
    const uint32_t all = 8 * ((uint32_t)h->length + CRC_SIZE);
    uint32_t rows = 1;
    if (h->code >> 22 || !row_k || row_k > 1013 || !column_k) return 0;
    *count = divide_up(all, row_k * column_k);
    const uint32_t bits = divide_up(all, *count);
    while (rows * rows * row_k < bits * column_k) rows++;
    set_shape(&side[ROWS], row_family(h->code), (line_t)divide_up(bits, rows));
    set_shape(&side[COLUMNS], (uint8_t)(h->code >> 20), (line_t)rows);
    if (side[ROWS].n > SIDE_LIMIT || side[COLUMNS].n > SIDE_LIMIT) return 0;
    return divide_up(*count * side[ROWS].n * side[COLUMNS].n, 8);
}

/* Note the syndrome that an error in each bit leaves. Call once both sides are set. */
static void set_weights(product *b)
{
    for (uint8_t s = ROWS; s <= COLUMNS; s++) {
        const shape *side = &b->side[s];
        const line_t overall = side->family == HAMNET_FAMILY_HAMMING ? 0 : OVERALL;
        for (line_t i = 0, position = 2; i < side->n; i++) {
            position += position & (position + 1) ? 1 : 2;
            const line_t own = (line_t)(i < side->k ? position : 1u << (i - side->k));
            b->weights[s][i] = side->r && i < side->k + side->r ? own | overall : overall;
        }
    }
}

static uint8_t get_bit(const uint8_t *bits, cell_t at) { return bits[at >> 3] >> (~at & 7) & 1; }

static void flip_bit(uint8_t *bits, cell_t at) { bits[at >> 3] ^= (uint8_t)(0x80 >> (at & 7)); }

/* Bit j of diagonal d is in row (d + j) mod rows, column j. */
static cell_t place(const product *b, uint8_t s, line_t line, line_t bit)
{
    const cell_t row = s == ROWS ? line : bit, column = s == ROWS ? bit : line;
    const cell_t rows = LINES(b, ROWS), columns = LINES(b, COLUMNS);
    return ((row + rows * columns - column) % rows * columns + column) * b->count + b->first;
}

static line_t count_failing(const product *b, uint8_t s)
{
    const line_t *failing = FAILING(b, s);
    line_t count = 0;
    for (size_t i = 0; i < LINES(b, s); i++) count += failing[i] != 0;
    return count;
}

static HAMNET_VECTORS void find_syndromes(product *b)
{
    const size_t rows = LINES(b, ROWS), columns = LINES(b, COLUMNS);
    const uint8_t *const bits = b->bits;
    const cell_t count = b->count;
    cell_t at = b->first;
    line_t masks[SIDE_LIMIT];
    memset(b->failing, 0, (rows + columns) * sizeof(line_t));
    for (size_t d = 0; d < rows; d++) {
        /* With a diagonal unpacked into masks, the rest is straight runs that vectorise. */
        for (size_t j = 0; j < columns; j++, at += count) masks[j] = (line_t)(0 - get_bit(bits, at));
        for (size_t j = 0, i = d, run; j < columns; j += run, i = 0) {
            line_t *restrict across = b->failing + i, *restrict down = b->failing + rows + j;
            const line_t *restrict row_weights = b->weights[ROWS] + j;
            const line_t *restrict column_weights = b->weights[COLUMNS] + i;
            run = rows - i < columns - j ? rows - i : columns - j;
            for (size_t t = 0; t < run; t++) {
                across[t] ^= masks[j + t] & row_weights[t];
                down[t] ^= masks[j + t] & column_weights[t];
            }
        }
    }
}

static void update_syndromes(product *b, uint8_t s, line_t line, line_t bit)
{
    FAILING(b, s)[line] ^= WEIGHT(b, s, bit);
    FAILING(b, 1 - s)[bit] ^= WEIGHT(b, 1 - s, line);
}

/* Note a flip, or take an earlier one back. More than rows + columns are never the right ones. */
static void flip(product *b, uint8_t s, line_t line, line_t bit)
{
    cell_t at = place(b, s, line, bit);
    line_t i = 0;
    while (i < b->flips && b->flipped[i] != at) i++;
    if (i < b->flips) b->flipped[i] = b->flipped[--b->flips];
    else if (i < LINES(b, ROWS) + LINES(b, COLUMNS)) b->flipped[b->flips++] = at;
    else return;
    b->moved = 1;
    update_syndromes(b, s, line, bit);
}

enum { CROSSED, LAST, PAIRS, ALONE };

static void apply_rule(product *b, uint8_t rule, uint8_t s)
{
    const line_t *crossing = FAILING(b, 1 - s);
    if (rule == LAST && count_failing(b, s) != 1) return;
    for (line_t line = 0; line < LINES(b, s); line++) {
        line_t syndrome = FAILING(b, s)[line], first = 0, second = 0, pairs = 0;
        if (!syndrome) continue;
        line_t named = bit_named(&b->side[s], syndrome);
        if (rule == LAST) {
            for (line_t bit = 0; bit < LINES(b, 1 - s); bit++)
                if (crossing[bit]) syndrome ^= WEIGHT(b, s, bit);
            for (line_t bit = 0; !syndrome && bit < LINES(b, 1 - s); bit++)
                if (crossing[bit]) flip(b, s, line, bit);
        } else if (named != NOWHERE) {
            if (rule == ALONE || (rule == CROSSED && crossing[named])) flip(b, s, line, named);
        } else if (rule == PAIRS) {
            for (line_t bit = 0; pairs < 2 && bit < LINES(b, 1 - s); bit++) {
                if (!crossing[bit]) continue;
                named = bit_named(&b->side[s], syndrome ^ WEIGHT(b, s, bit));
                if (named == NOWHERE || named <= bit || !crossing[named]) continue;
                first = bit;
                second = named;
                pairs++;
            }
            if (pairs == 1) {
                flip(b, s, line, first);
                flip(b, s, line, second);
            }
        }
    }
}

static line_t all_failing(const product *b)
{
    return (line_t)(count_failing(b, ROWS) + count_failing(b, COLUMNS));
}

/* Whether one error in each failing word of this side explains every syndrome. */
static int has_only_single_errors(const product *b, uint8_t s)
{
    line_t crossing[SIDE_LIMIT], unexplained = 0;
    memcpy(crossing, FAILING(b, 1 - s), LINES(b, 1 - s) * sizeof(line_t));
    for (line_t line = 0; line < LINES(b, s); line++) {
        if (!FAILING(b, s)[line]) continue;
        const line_t named = bit_named(&b->side[s], FAILING(b, s)[line]);
        if (named == NOWHERE) return 0;
        crossing[named] ^= WEIGHT(b, 1 - s, line);
    }
    for (line_t bit = 0; bit < LINES(b, 1 - s); bit++) unexplained |= crossing[bit];
    return !unexplained;
}

/* From the syndromes, list the block's errors in `flipped`. Returns how many lines came failing. */
static line_t search(product *b)
{
    line_t suspects = all_failing(b);
    b->flips = 0;
    if (!suspects) return 0;
    if (has_only_single_errors(b, COLUMNS)) apply_rule(b, ALONE, COLUMNS);
    else if (has_only_single_errors(b, ROWS)) apply_rule(b, ALONE, ROWS);
    /* A block in which over 15/16 of the words fail is taken for noise, and is not searched. */
    b->moved = 16u * suspects <= 15u * (LINES(b, ROWS) + LINES(b, COLUMNS));
    for (uint8_t step = 0; step < MAX_STEPS && b->moved && all_failing(b); step++) {
        b->moved = 0;
        for (uint8_t turn = 0; turn < 8 && !b->moved; turn++) apply_rule(b, turn >> 1, ~turn & 1);
    }
    return suspects;
}

static void apply_flips(product *b)
{
    for (line_t i = 0; i < b->flips; i++) flip_bit(b->bits, b->flipped[i]);
}

/* Copy `count` bits within `bits`, a byte's worth at a time, so that the two spans may overlap. */
static void move_bits(uint8_t *bits, cell_t to, cell_t from, cell_t count)
{
    const int backwards = to > from;
    if (backwards) to += count, from += count;
    while (count) {
        const cell_t room = backwards ? ((to - 1) & 7) + 1 : 8 - (to & 7);
        const cell_t part = count < room ? count : room;
        if (backwards) to -= part, from -= part;
        const unsigned pair = (unsigned)bits[from >> 3] << 8 | bits[(from + part - 1) >> 3];
        const uint8_t mask = (uint8_t)((0xFF00u >> part & 0xFF) >> (to & 7));
        const uint8_t value = (uint8_t)((uint8_t)(pair << (from & 7) >> 8) >> (to & 7));
        bits[to >> 3] ^= (bits[to >> 3] ^ value) & mask;
        if (!backwards) to += part, from += part;
        count -= part;
    }
}

/* Pack the data bits at the start, or `spread` them out to their cells, last first. */
static void move_data(const product *b, int spread)
{
    const cell_t rows = LINES(b, ROWS), columns = LINES(b, COLUMNS);
    const cell_t data_rows = b->side[COLUMNS].k, data_columns = b->side[ROWS].k;
    cell_t packed = spread ? data_rows * data_columns * b->count : 0;
    for (cell_t step = 0; step < rows; step++) {
        /* A diagonal has one run of data for each time that it passes through the data rows. */
        const cell_t d = spread ? rows - 1 - step : step, laps = (d + data_columns - 1) / rows + 1;
        for (cell_t turn = 0; turn < laps; turn++) {
            const cell_t top = (spread ? laps - 1 - turn : turn) * rows, last = d + data_columns;
            const cell_t begin = top > d ? top : d, end = top + data_rows < last ? top + data_rows : last;
            if (begin >= end) continue;
            const cell_t at = (d * columns + begin - d) * b->count, run = (end - begin) * b->count;
            if (spread) move_bits(b->bits, at, packed -= run, run);
            else move_bits(b->bits, (packed += run) - run, at, run);
        }
    }
}

/* Whatever the check cells hold, flip those that are wrong: rows first, then columns. */
static void fill_checks(product *b)
{
    find_syndromes(b);
    for (uint8_t s = ROWS; s <= COLUMNS; s++)
        for (line_t line = 0; line < (s == ROWS ? b->side[COLUMNS].k : LINES(b, s)); line++)
            for (line_t bit = b->side[s].k; bit < b->side[s].n; bit++) {
                const line_t own = WEIGHT(b, s, bit) & (OVERALL - 1);
                if (!(FAILING(b, s)[line] & (own ? own : OVERALL))) continue;
                flip_bit(b->bits, place(b, s, line, bit));
                update_syndromes(b, s, line, bit);
            }
}

static void code_blocks(const hamnet_header *h, uint8_t *body, hamnet_frame *frame)
{
    const size_t size = (size_t)h->length + CRC_SIZE;
    product b;
    const size_t whole = (size_t)fit_blocks(b.side, &b.count, h);
    b.bits = body;
    set_weights(&b);
    if (!frame) {
        memset(body + size, 0, whole - size);
        move_data(&b, 1);
    }
    for (cell_t at = b.count * b.side[ROWS].n * b.side[COLUMNS].n; frame && at & 7; at++)
        frame->bits_corrected += get_bit(body, at);
    for (b.first = 0; b.first < b.count; b.first++) {
        if (!frame) {
            fill_checks(&b);
            continue;
        }
        find_syndromes(&b);
        const line_t suspects = search(&b);
        apply_flips(&b);
        frame->suspects += suspects;
        frame->bits_corrected += b.flips;
        if (all_failing(&b)) frame->words_detected++;
        else if (suspects) frame->words_corrected++;
    }
    if (frame) move_data(&b, 0);
}

/* ---- What hamnet.c calls ---- */

static int is_product(uint32_t code) { return code >> 20 != 0; }

static uint8_t repair_header(uint8_t *bits, const uint8_t *received, uint8_t rows, uint8_t allowed)
{
    product b;
    (void)received;
    set_shape(&b.side[ROWS], HAMNET_FAMILY_SECDED, 11);
    set_shape(&b.side[COLUMNS], rows == 3 ? HAMNET_FAMILY_PARITY : HAMNET_FAMILY_SECDED, (rows + 1) / 2);
    set_weights(&b);
    b.bits = bits;
    b.count = 1;
    b.first = 0;
    find_syndromes(&b);
    /* Each failing column needs a flip of its own. That spares the search for most of the blocks
     * that are really payload, after bytes that looked like the sync word by chance. */
    if (count_failing(&b, COLUMNS) > allowed) return LONG_FLIPS + 1;
    search(&b);
    apply_flips(&b);
    return (uint8_t)(all_failing(&b) ? LONG_FLIPS + 1 : b.flips);
}

static hamnet_count body_size(const hamnet_header *h)
{
    shape side[2];
    cell_t count;
    table t;
    return is_product(h->code) ? fit_blocks(side, &count, h) : fit_rows(&t, h);
}

static void code_body(const hamnet_header *h, uint8_t *body, hamnet_frame *frame)
{
    table t;
    t.bits = body;
    if (is_product(h->code)) code_blocks(h, body, frame);
    else if (h->code && fit_rows(&t, h)) code_rows(&t, frame);
}

/* The distance from the sync word at each of `count` places, which is a multiple of 32. */
static inline void find_distances(uint8_t *distances, const uint8_t *data, size_t count)
{
    for (size_t i = 0; i < count; i++) distances[i] = sync_distance(data + i);
}

#ifndef HAMNET_FIND_DISTANCES
#define HAMNET_FIND_DISTANCES find_distances /* hamnet/_native/codec_fast_paths.h has a quicker one for AVX2 */
#endif

/* How many of the next bytes, at least 1, can be taken with no header ending before the last. */
static HAMNET_VECTORS size_t stride(const hamnet_decoder *d, const uint8_t *data, size_t length)
{
    enum { KEPT = LONG_SIZE - 1, BATCH = 128 };
    uint8_t edge[BATCH + 3] = {0}, distances[BATCH];
    size_t end = KEPT + length; /* offsets count from the oldest byte that may start a header */
    for (size_t start = 0; start + SHORT_SIZE < end; start += BATCH) {
        const size_t kept = start ? 0 : KEPT, from = start + kept - KEPT, rest = length - from;
        const uint8_t *batch = data + from;
        uint8_t least = 0xFF;
        if (kept || rest < sizeof edge) {
            memcpy(edge, d->window + 1, kept);
            memcpy(edge + kept, batch, rest < sizeof edge - kept ? rest : sizeof edge - kept);
            batch = edge;
        }
        HAMNET_FIND_DISTANCES(distances, batch, BATCH);
        /* One comparison finds both forms, since distances near 32 wrap round to near 0. */
        for (size_t i = 0; i < BATCH; i++) {
            const uint8_t wrapped = (distances[i] + SHORT_FLIPS) & 31;
            least = wrapped < least ? wrapped : least;
        }
        const int any = least <= SHORT_FLIPS + LONG_SYNC_FLIPS;
        for (size_t i = 0; any && i < BATCH && start + i + SHORT_SIZE < end; i++) {
            const size_t ends = start + i + (distances[i] < 16 ? LONG_SIZE : SHORT_SIZE);
            const int near = distances[i] <= LONG_SYNC_FLIPS || distances[i] >= 32 - SHORT_FLIPS;
            if (near && ends > KEPT && ends < end) end = ends;
        }
    }
    return end - KEPT;
}

#endif
