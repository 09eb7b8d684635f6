/* This file is the part of hamnet.c that HAMNET_PRODUCTS adds: product codes, and faster loops. The
 * product decoder applies the same rules as hamnet/codes/_product.py, in the same order.
 *
 * hamnet.c includes this file, so a build needs to name only hamnet.c. Compiled by itself, this
 * file is empty. */
#include "hamnet.h"

#ifdef HAMNET_WITHIN_CODEC

#ifdef __cplusplus
#define restrict
#endif

/* A header's block has 16 columns, so the arrays hold at least 16 bits a side. */
#define MAX_SIDE_BITS (HAMNET_MAX_SIDE < 16 ? 16 : HAMNET_MAX_SIDE)
#define MAX_DECODER_STEPS 40 /* The product decoder gives up on a block after this many steps. */
#define NO_BIT 0xFFFFu
typedef uint32_t cell_t; /* A cell_t is the offset of a bit in a body, or a number of bits. */
enum { ROWS, COLUMNS };

/* A codeword has n bits, of which k are data and r are Hamming parity bits. The SECDED and parity
 * families end it with an overall parity bit. */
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
    s->r = family == HAMNET_FAMILY_PARITY ? 0 : parity_bit_count(k);
    s->n = (line_t)(k + s->r + (family != HAMNET_FAMILY_HAMMING));
}

/* Returns the index of the one bit whose error gives this syndrome, or NO_BIT if there is none. */
static line_t locate_error(const shape *s, line_t syndrome)
{
    const line_t position = syndrome & (OVERALL_PARITY - 1);
    const uint8_t length = bit_length(position);
    if (!s->r || !syndrome || position > s->k + s->r) return NO_BIT;
    if (s->family == HAMNET_FAMILY_SECDED && position == syndrome) return NO_BIT;
    if (!position) return (line_t)(s->n - 1);
    return (line_t)(position & (position - 1) ? position - length - 1 : s->k + length - 1);
}

/* ---- Single codes ----
 *
 * A `lanes` value holds one bit from each of many codewords, so they are all processed at once. */

#if defined(__GNUC__) && SIZE_MAX > 0xFFFFFFFFu
typedef uint64_t lanes __attribute__((vector_size(32)));
#else
typedef size_t lanes;
#endif

static inline uint8_t lowest_set_bit(line_t x) { return bit_length((line_t)(x & (0u - x))) - 1; }

/* Above position 8, the 7 positions between one multiple of 8 and the next all hold data bits. */
#define DATA_RUN_BITS 7

/* Compute the parity bits of the codewords in the bytes from `column` on. The last entry,
 * parities[r], is the parity of the data bits alone.
 *
 * Parity bit b covers the positions that have bit b set. The loop keeps a running XOR of the data,
 * from the last position down. Bit b of the position changes at each multiple of 2^b, so parity bit
 * b is the XOR of the running sums at those multiples. */
static inline void compute_parities(lanes parities[16], const interleaver *t, const shape *s,
                                    size_t column)
{
    const size_t width = (size_t)t->width, size = (size_t)t->size;
    const uint8_t *const data = t->bits;
    size_t at = s->k * width + column;
    const lanes zeros = {0};
    lanes sum = zeros, higher = zeros;
    for (uint8_t b = 0; b < s->r; b++) parities[b] = zeros;
    for (line_t position = (line_t)(s->k + s->r); position; position--) {
        /* This is a fast path for a run of data bits that lies wholly inside the data. The length
         * of the run and the parity bits that it touches never vary, so the compiler unrolls the
         * loop and leaves no branches. */
        if (position % (DATA_RUN_BITS + 1) == DATA_RUN_BITS && position > DATA_RUN_BITS &&
            at - width + sizeof(lanes) <= size) {
            for (line_t i = DATA_RUN_BITS; i; i--) {
                lanes row;
                memcpy(&row, data + (at -= width), sizeof row);
                sum ^= row;
                parities[lowest_set_bit(i)] ^= sum;
            }
            position -= DATA_RUN_BITS;
        }
        if (position & (position - 1)) {
            /* Bytes past the end of the data count as zeros. Bytes past the end of the row fall in
             * lanes that are not used. */
            lanes row = zeros;
            if ((at -= width) + sizeof row <= size) {
                memcpy(&row, data + at, sizeof row);
            } else if (at < size) {
                lanes part = zeros;
                memcpy(&part, data + at, size - at);
                row = part;
            }
            sum ^= row;
        }
        parities[lowest_set_bit(position)] ^= sum;
    }
    for (uint8_t b = s->r; b--;) parities[b] = higher ^= parities[b];
    parities[s->r] = sum;
}

/* If `frame` is NULL, fill in the parity bits of a body under a single code. Otherwise correct the
 * body, and count the corrections in `*frame`. */
static HAMNET_VECTORS void encode_or_correct_single(const interleaver *t, hamnet_frame *frame)
{
    const size_t width = (size_t)t->width, size = (size_t)t->size;
    lanes parities[16];
    shape s;
    set_shape(&s, t->family, t->k);
    for (size_t column = 0; column < width; column += sizeof(lanes)) {
        const size_t bytes = width - column < sizeof(lanes) ? width - column : sizeof(lanes);
        lanes failing = {0};
        compute_parities(parities, t, &s, column);
        for (uint8_t b = 0; b < s.n - s.k; b++) {
            uint8_t *const row = t->bits + size + b * width + column;
            /* Lanes past the end of the row keep the computed value, so they show no error. */
            lanes sent = parities[b];
            if (frame) memcpy(&sent, row, bytes);
            else memcpy(row, &sent, bytes);
            if (b < s.r) parities[s.r] ^= sent;
            failing |= parities[b] ^= sent;
        }
        for (size_t lane = 0; lane < 8 * bytes; lane++) {
            const uint8_t mask = (uint8_t)(1 << (lane & 7));
            line_t syndrome = 0;
            if (!((uint8_t *)&failing)[lane / 8]) lane |= 7;
            if (!(((uint8_t *)&failing)[lane / 8] & mask)) continue;
            for (uint8_t b = 0; b < s.n - s.k; b++)
                if (((uint8_t *)&parities[b])[lane / 8] & mask)
                    syndrome |= b < s.r ? 1u << b : OVERALL_PARITY;
            const line_t bit = locate_error(&s, syndrome);
            const size_t at = bit * width + column + lane / 8;
            frame->suspects++;
            if (bit == NO_BIT || (bit < s.k && at >= size)) frame->words_detected++;
            else frame->words_corrected = ++frame->bits_corrected;
            if (bit < s.k && at < size) t->bits[at] ^= mask;
        }
    }
}

/* ---- Product codes ----
 *
 * Each row and each column of a block is a codeword. In these functions, `s` is ROWS or COLUMNS,
 * `line` is the index of a row or column on that side, and `bit` is an index within that line. */

/* This is the state for encoding or correcting one block of a product code. */
typedef struct {
    shape side[2]; /* side[ROWS] is the code of each row, and side[COLUMNS] of each column. */
    uint8_t *bits;
    /* The body interleaves `count` blocks bit by bit. This block starts at bit `first`. */
    cell_t count, first;
    line_t flips; /* This counts the entries in `flipped`. */
    uint8_t made_progress; /* This is 1 if the current step has flipped a bit. */
    /* Entry [s][i] is the syndrome that an error in bit i gives to a codeword of side s. */
    line_t bit_syndromes[2][MAX_SIDE_BITS];
    line_t syndromes[2 * MAX_SIDE_BITS]; /* The syndromes of the rows come before the columns'. */
    cell_t flipped[2 * MAX_SIDE_BITS]; /* These are the offsets of the bits to be flipped. */
} product;

#define BIT_SYNDROME(b, s, i) ((b)->bit_syndromes[s][i])
#define LINES(b, s) ((b)->side[1 - (s)].n) /* This is the number of rows, or of columns. */
#define SYNDROMES(b, s) ((b)->syndromes + ((s) ? LINES(b, ROWS) : 0))

/* Shorten a product code to fit a payload, and set `*count` to the number of blocks. Returns the
 * size of the body, or 0 if the code is invalid or too large for this build. */
static hamnet_count fit_product_code(shape side[2], cell_t *count, const hamnet_header *h)
{
    const uint32_t row_k = h->code & 0x3FF, column_k = h->code >> 11 & 0x1FF;
    const uint32_t total_bits = 8 * ((uint32_t)h->length + CRC_SIZE);
    uint32_t rows = 1;
    if (h->code >> 22 || !row_k || row_k > 1013 || !column_k) return 0;
    *count = divide_up(total_bits, row_k * column_k);
    const uint32_t bits = divide_up(total_bits, *count);
    while (rows * rows * row_k < bits * column_k) rows++;
    set_shape(&side[ROWS], row_family(h->code), (line_t)divide_up(bits, rows));
    set_shape(&side[COLUMNS], (uint8_t)(h->code >> 20), (line_t)rows);
    if (side[ROWS].n > MAX_SIDE_BITS || side[COLUMNS].n > MAX_SIDE_BITS) return 0;
    return divide_up(*count * side[ROWS].n * side[COLUMNS].n, 8);
}

/* Record the syndrome that an error in each bit gives. Both sides must be set first. */
static void set_bit_syndromes(product *b)
{
    for (uint8_t s = ROWS; s <= COLUMNS; s++) {
        const shape *side = &b->side[s];
        const line_t overall = side->family == HAMNET_FAMILY_HAMMING ? 0 : OVERALL_PARITY;
        for (line_t i = 0, position = 2; i < side->n; i++) {
            position += position & (position + 1) ? 1 : 2;
            const line_t bit_position = (line_t)(i < side->k ? position : 1u << (i - side->k));
            b->bit_syndromes[s][i] =
                side->r && i < side->k + side->r ? bit_position | overall : overall;
        }
    }
}

static uint8_t get_bit(const uint8_t *bits, cell_t at) { return bits[at >> 3] >> (~at & 7) & 1; }

static void flip_bit(uint8_t *bits, cell_t at) { bits[at >> 3] ^= (uint8_t)(0x80 >> (at & 7)); }

/* Returns the offset in the body of one bit of a row or column. A block is sent along its
 * diagonals. Bit j of diagonal d is in row (d + j) mod rows, column j. */
static cell_t bit_offset(const product *b, uint8_t s, line_t line, line_t bit)
{
    const cell_t row = s == ROWS ? line : bit, column = s == ROWS ? bit : line;
    const cell_t rows = LINES(b, ROWS), columns = LINES(b, COLUMNS);
    return ((row + rows * columns - column) % rows * columns + column) * b->count + b->first;
}

static line_t count_failing(const product *b, uint8_t s)
{
    const line_t *syndromes = SYNDROMES(b, s);
    line_t count = 0;
    for (size_t i = 0; i < LINES(b, s); i++) count += syndromes[i] != 0;
    return count;
}

static HAMNET_VECTORS void find_syndromes(product *b)
{
    const size_t rows = LINES(b, ROWS), columns = LINES(b, COLUMNS);
    const uint8_t *const bits = b->bits;
    const cell_t count = b->count;
    cell_t at = b->first;
    line_t masks[MAX_SIDE_BITS];
    memset(b->syndromes, 0, (rows + columns) * sizeof(line_t));
    for (size_t d = 0; d < rows; d++) {
        /* Each bit of the diagonal is unpacked into a mask, so that the loops after it run over
         * contiguous arrays and can be vectorised. */
        for (size_t j = 0; j < columns; j++, at += count)
            masks[j] = (line_t)(0 - get_bit(bits, at));
        for (size_t j = 0, i = d, run; j < columns; j += run, i = 0) {
            line_t *restrict across = b->syndromes + i, *restrict down = b->syndromes + rows + j;
            const line_t *restrict row_bit_syndromes = b->bit_syndromes[ROWS] + j;
            const line_t *restrict column_bit_syndromes = b->bit_syndromes[COLUMNS] + i;
            run = rows - i < columns - j ? rows - i : columns - j;
            for (size_t t = 0; t < run; t++) {
                across[t] ^= masks[j + t] & row_bit_syndromes[t];
                down[t] ^= masks[j + t] & column_bit_syndromes[t];
            }
        }
    }
}

/* Update the syndromes of the row and the column that cross at a flipped bit. */
static void update_syndromes(product *b, uint8_t s, line_t line, line_t bit)
{
    SYNDROMES(b, s)[line] ^= BIT_SYNDROME(b, s, bit);
    SYNDROMES(b, 1 - s)[bit] ^= BIT_SYNDROME(b, 1 - s, line);
}

/* Add a bit to the list of flips, or remove it if it is already there. The list holds at most as
 * many bits as the block has rows and columns, because a longer list is never the right
 * correction. */
static void toggle_flip(product *b, uint8_t s, line_t line, line_t bit)
{
    cell_t at = bit_offset(b, s, line, bit);
    line_t i = 0;
    while (i < b->flips && b->flipped[i] != at) i++;
    if (i < b->flips) b->flipped[i] = b->flipped[--b->flips];
    else if (i < LINES(b, ROWS) + LINES(b, COLUMNS)) b->flipped[b->flips++] = at;
    else return;
    b->made_progress = 1;
    update_syndromes(b, s, line, bit);
}

/* The product decoder tries these rules in this order. A codeword fails if its syndrome is not 0.
 * A crossing is the bit that it shares with a failing codeword of the other side. */
enum {
    /* Flip the bit that a syndrome locates, if that bit is a crossing. */
    RULE_CROSSED,
    /* If only one codeword of a side fails, and its crossings explain it, flip them all. */
    RULE_LAST,
    /* If exactly one pair of crossings explains a double error, flip that pair. */
    RULE_PAIRS,
    /* Flip the bit that a syndrome locates, whether or not it is a crossing. */
    RULE_ALONE
};

static void apply_rule(product *b, uint8_t rule, uint8_t s)
{
    const line_t *crossing = SYNDROMES(b, 1 - s);
    if (rule == RULE_LAST && count_failing(b, s) != 1) return;
    for (line_t line = 0; line < LINES(b, s); line++) {
        line_t syndrome = SYNDROMES(b, s)[line], first = 0, second = 0, pairs = 0;
        if (!syndrome) continue;
        line_t located = locate_error(&b->side[s], syndrome);
        if (rule == RULE_LAST) {
            for (line_t bit = 0; bit < LINES(b, 1 - s); bit++)
                if (crossing[bit]) syndrome ^= BIT_SYNDROME(b, s, bit);
            for (line_t bit = 0; !syndrome && bit < LINES(b, 1 - s); bit++)
                if (crossing[bit]) toggle_flip(b, s, line, bit);
        } else if (located != NO_BIT) {
            if (rule == RULE_ALONE || (rule == RULE_CROSSED && crossing[located]))
                toggle_flip(b, s, line, located);
        } else if (rule == RULE_PAIRS) {
            for (line_t bit = 0; pairs < 2 && bit < LINES(b, 1 - s); bit++) {
                if (!crossing[bit]) continue;
                located = locate_error(&b->side[s], syndrome ^ BIT_SYNDROME(b, s, bit));
                if (located == NO_BIT || located <= bit || !crossing[located]) continue;
                first = bit;
                second = located;
                pairs++;
            }
            if (pairs == 1) {
                toggle_flip(b, s, line, first);
                toggle_flip(b, s, line, second);
            }
        }
    }
}

static line_t count_all_failing(const product *b)
{
    return (line_t)(count_failing(b, ROWS) + count_failing(b, COLUMNS));
}

/* Returns whether one error in each failing codeword of this side explains every syndrome. */
static int has_only_single_errors(const product *b, uint8_t s)
{
    line_t crossing[MAX_SIDE_BITS], unexplained = 0;
    memcpy(crossing, SYNDROMES(b, 1 - s), LINES(b, 1 - s) * sizeof(line_t));
    for (line_t line = 0; line < LINES(b, s); line++) {
        if (!SYNDROMES(b, s)[line]) continue;
        const line_t located = locate_error(&b->side[s], SYNDROMES(b, s)[line]);
        if (located == NO_BIT) return 0;
        crossing[located] ^= BIT_SYNDROME(b, 1 - s, line);
    }
    for (line_t bit = 0; bit < LINES(b, 1 - s); bit++) unexplained |= crossing[bit];
    return !unexplained;
}

/* Find the block's bit errors from its syndromes, and list them in `flipped`. Returns the number of
 * rows and columns that failed before any correction. */
static line_t find_errors(product *b)
{
    line_t suspects = count_all_failing(b);
    b->flips = 0;
    if (!suspects) return 0;
    if (has_only_single_errors(b, COLUMNS)) apply_rule(b, RULE_ALONE, COLUMNS);
    else if (has_only_single_errors(b, ROWS)) apply_rule(b, RULE_ALONE, ROWS);
    /* If over 15/16 of the codewords fail, the block is taken for noise and is not searched. */
    b->made_progress = 16u * suspects <= 15u * (LINES(b, ROWS) + LINES(b, COLUMNS));
    for (uint8_t step = 0; step < MAX_DECODER_STEPS && b->made_progress && count_all_failing(b);
         step++) {
        b->made_progress = 0;
        /* Try each rule on the columns and then on the rows, until one flips a bit. */
        for (uint8_t turn = 0; turn < 8 && !b->made_progress; turn++)
            apply_rule(b, turn >> 1, ~turn & 1);
    }
    return suspects;
}

static void apply_flips(product *b)
{
    for (line_t i = 0; i < b->flips; i++) flip_bit(b->bits, b->flipped[i]);
}

/* Copy `count` bits within `bits`, up to one byte at a time. The two ranges may overlap. */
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

/* Pack the data bits together at the start of the body. If `spread` is set, move them from there to
 * their cells in the blocks instead, starting with the last. */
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
            const cell_t begin = top > d ? top : d;
            const cell_t end = top + data_rows < last ? top + data_rows : last;
            if (begin >= end) continue;
            const cell_t at = (d * columns + begin - d) * b->count, run = (end - begin) * b->count;
            if (spread) move_bits(b->bits, at, packed -= run, run);
            else move_bits(b->bits, (packed += run) - run, at, run);
        }
    }
}

/* Set the parity bits of a block, first for the rows and then for the columns. The parity cells may
 * start with any value, because the wrong ones are flipped. */
static void fill_parity_bits(product *b)
{
    find_syndromes(b);
    for (uint8_t s = ROWS; s <= COLUMNS; s++)
        for (line_t line = 0; line < (s == ROWS ? b->side[COLUMNS].k : LINES(b, s)); line++)
            for (line_t bit = b->side[s].k; bit < b->side[s].n; bit++) {
                const line_t bit_position = BIT_SYNDROME(b, s, bit) & (OVERALL_PARITY - 1);
                if (!(SYNDROMES(b, s)[line] & (bit_position ? bit_position : OVERALL_PARITY)))
                    continue;
                flip_bit(b->bits, bit_offset(b, s, line, bit));
                update_syndromes(b, s, line, bit);
            }
}

/* If `frame` is NULL, encode a body under a product code. Otherwise correct the body, pack its data
 * bits at the start, and count the corrections in `*frame`. */
static void encode_or_correct_product(const hamnet_header *h, uint8_t *body, hamnet_frame *frame)
{
    const size_t size = (size_t)h->length + CRC_SIZE;
    product b;
    const size_t body_bytes = (size_t)fit_product_code(b.side, &b.count, h);
    b.bits = body;
    set_bit_syndromes(&b);
    if (!frame) {
        memset(body + size, 0, body_bytes - size);
        move_data(&b, 1);
    }
    /* The padding bits in the last byte are sent as zeros, so each 1 there is a bit error. */
    for (cell_t at = b.count * b.side[ROWS].n * b.side[COLUMNS].n; frame && at & 7; at++)
        frame->bits_corrected += get_bit(body, at);
    for (b.first = 0; b.first < b.count; b.first++) {
        if (!frame) {
            fill_parity_bits(&b);
            continue;
        }
        find_syndromes(&b);
        const line_t suspects = find_errors(&b);
        apply_flips(&b);
        frame->suspects += suspects;
        frame->bits_corrected += b.flips;
        if (count_all_failing(&b)) frame->words_detected++;
        else if (suspects) frame->words_corrected++;
    }
    if (frame) move_data(&b, 0);
}

/* ---- The functions that hamnet.c calls ---- */

static int is_product(uint32_t code) { return code >> 20 != 0; }

/* Correct a header's block, and return the number of bit errors in it. On failure, the result is
 * more than any header may have. */
static uint8_t repair_header(uint8_t *bits, const uint8_t *received, uint8_t rows,
                             uint8_t max_errors)
{
    product b;
    (void)received;
    set_shape(&b.side[ROWS], HAMNET_FAMILY_SECDED, 11);
    set_shape(&b.side[COLUMNS], rows == 3 ? HAMNET_FAMILY_PARITY : HAMNET_FAMILY_SECDED,
              (rows + 1) / 2);
    set_bit_syndromes(&b);
    b.bits = bits;
    b.count = 1;
    b.first = 0;
    find_syndromes(&b);
    /* Each failing column has at least one bit error. Payload bytes can look like the sync word by
     * chance, and this test rejects most such false headers without a search. */
    if (count_failing(&b, COLUMNS) > max_errors) return MAX_LONG_HEADER_ERRORS + 1;
    find_errors(&b);
    apply_flips(&b);
    return (uint8_t)(count_all_failing(&b) ? MAX_LONG_HEADER_ERRORS + 1 : b.flips);
}

static hamnet_count body_size(const hamnet_header *h)
{
    shape side[2];
    cell_t count;
    interleaver t;
    return is_product(h->code) ? fit_product_code(side, &count, h) : fit_single_code(&t, h);
}

static void encode_or_correct_body(const hamnet_header *h, uint8_t *body, hamnet_frame *frame)
{
    interleaver t;
    t.bits = body;
    if (is_product(h->code)) encode_or_correct_product(h, body, frame);
    else if (h->code && fit_single_code(&t, h)) encode_or_correct_single(&t, frame);
}

/* Compute the Hamming distance from the sync word at each of `count` byte offsets. `count` is a
 * multiple of 32. */
static inline void find_distances(uint8_t *distances, const uint8_t *data, size_t count)
{
    for (size_t i = 0; i < count; i++) distances[i] = sync_distance(data + i);
}

/* hamnet/_native/codec_fast_paths.h defines a faster version for AVX2. */
#ifndef HAMNET_FIND_DISTANCES
#define HAMNET_FIND_DISTANCES find_distances
#endif

/* Returns how many input bytes the decoder can consume before it must test for a header. The result
 * is at least 1. No header can end before the last of those bytes. */
static HAMNET_VECTORS size_t bytes_before_header_test(const hamnet_decoder *d, const uint8_t *data,
                                                      size_t length)
{
    enum { HISTORY_BYTES = LONG_SIZE - 1 }; /* A header may start this many bytes before `data`. */
    enum { BATCH_BYTES = 128 };
    uint8_t edge[BATCH_BYTES + 3] = {0}, distances[BATCH_BYTES];
    /* Offsets count from the oldest byte that may start a header. */
    size_t end = HISTORY_BYTES + length;
    for (size_t start = 0; start + SHORT_SIZE < end; start += BATCH_BYTES) {
        const size_t history = start ? 0 : HISTORY_BYTES;
        const size_t from = start + history - HISTORY_BYTES, rest = length - from;
        const uint8_t *batch = data + from;
        uint8_t least = 0xFF;
        if (history || rest < sizeof edge) {
            memcpy(edge, d->window + 1, history);
            memcpy(edge + history, batch,
                   rest < sizeof edge - history ? rest : sizeof edge - history);
            batch = edge;
        }
        HAMNET_FIND_DISTANCES(distances, batch, BATCH_BYTES);
        /* A short header's sync word is inverted, so its distance is near 32. Distances near 32
         * wrap round to near 0 here, so one comparison finds both forms of header. */
        for (size_t i = 0; i < BATCH_BYTES; i++) {
            const uint8_t wrapped = (distances[i] + MAX_SHORT_HEADER_ERRORS) & 31;
            least = wrapped < least ? wrapped : least;
        }
        const int any = least <= MAX_SHORT_HEADER_ERRORS + MAX_LONG_SYNC_ERRORS;
        for (size_t i = 0; any && i < BATCH_BYTES && start + i + SHORT_SIZE < end; i++) {
            const size_t ends = start + i + (distances[i] < 16 ? LONG_SIZE : SHORT_SIZE);
            const int near = distances[i] <= MAX_LONG_SYNC_ERRORS ||
                             distances[i] >= 32 - MAX_SHORT_HEADER_ERRORS;
            if (near && ends > HISTORY_BYTES && ends < end) end = ends;
        }
    }
    return end - HISTORY_BYTES;
}

#endif
