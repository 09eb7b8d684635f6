/* hamnet frames. docs/wire-format.md defines them; hamnet/framing/ is the same codec in Python.
 *
 * This file alone is the small codec, which works a bit at a time. With HAMNET_PRODUCTS,
 * hamnet_large.c adds the product decoder, and loops that work on whole words. */
#define HAMNET_PRIVATE
#include "hamnet.h"

#include <string.h>

#define VERSION 1
#define SYNC 0x1ACFFC1DuL
#define SHORT_SIZE 10
#define LONG_SIZE HAMNET_HEADER_SIZE
#define LONG_SYNC_FLIPS 5
#define LONG_FLIPS 16
#define SHORT_FLIPS 2
#define FIELD_BYTES 6
#define CRC_SIZE 4
#define MAX_K 32752u

/* In the small codec, inlining costs both flash and stack. */
#if defined(__GNUC__) && !HAMNET_PRODUCTS
#define APART __attribute__((noinline))
#else
#define APART
#endif

#ifndef HAMNET_VECTORS
#define HAMNET_VECTORS /* marks loops that gain from wider vectors */
#endif

#if HAMNET_MAX_PAYLOAD <= 116 && !HAMNET_PRODUCTS
typedef uint8_t line_t; /* a count of bits in a word, or its syndrome */
#define OVERALL 0x80u    /* in a syndrome, the overall parity check */
#else
typedef uint16_t line_t;
#define OVERALL 0x8000u
#endif

static APART uint8_t ones(uint8_t x)
{
    x = (uint8_t)(x - (x >> 1 & 0x55));
    x = (uint8_t)((x & 0x33) + (x >> 2 & 0x33));
    return (uint8_t)((x + (x >> 4)) & 0x0F);
}

static inline uint8_t sync_distance(const uint8_t *p)
{
    return (uint8_t)(ones(p[0] ^ (uint8_t)(SYNC >> 24)) + ones(p[1] ^ (uint8_t)(SYNC >> 16)) +
                     ones(p[2] ^ (uint8_t)(SYNC >> 8)) + ones(p[3] ^ (uint8_t)SYNC));
}

/* ---- Headers:  version (3 bits)  kind (3)  length (16)  code (22, in long headers only) ----
 *
 * The fields fill a block of 16 columns and 3 or 8 rows, sent along its diagonals. */

static uint8_t header_size(uint32_t code) { return code ? LONG_SIZE : SHORT_SIZE; }

static uint8_t most_flips(uint8_t size) { return size == LONG_SIZE ? LONG_FLIPS : SHORT_FLIPS; }

static uint8_t header_rows(uint8_t size) { return size == LONG_SIZE ? 8 : 3; }

static APART void pack_fields(uint8_t fields[FIELD_BYTES], const hamnet_header *h)
{
    uint32_t low = h->code << 4;
    for (uint8_t i = FIELD_BYTES; i--; low >>= 8) {
        if (i == 2) low |= (uint32_t)h->length << 2;
        fields[i] = (uint8_t)low;
    }
    fields[0] |= (uint8_t)(VERSION << 5 | h->kind << 2);
}

/* OR the data bits of a block into `fields`, or with `fill` the other way round. */
static APART void move_fields(uint8_t *block, uint8_t *fields, uint8_t rows, uint8_t fill)
{
    uint8_t in_block = 0x80, in_fields = 0x80;
    for (uint8_t diagonal = 0; diagonal < rows; diagonal++)
        for (uint8_t column = 0, row = diagonal; column < 16; column++) {
            if (column < 11 && row < (uint8_t)(rows + 1) >> 1) {
                if (fill && *fields & in_fields) *block |= in_block;
                if (*block & in_block) *fields |= in_fields;
                if (!(in_fields >>= 1)) in_fields = 0x80, fields++;
            }
            if (!(in_block >>= 1)) in_block = 0x80, block++;
            if (++row == rows) row = 0;
        }
}

/* A row or column is a word: k data bits, then checks for positions 1, 2, 4..., then the overall
 * parity. Its bits are `step` apart, from the high bit of the block, and go round at `cells`. */
typedef struct {
    uint8_t *block;
    uint8_t first, step, cells, k;
    uint8_t position_mask; /* 0 for a word with only the overall parity */
} header_word;

#define HEADER_OVERALL 0x80u

/* Flip the bit whose syndrome is `target`, or with `fill` the check bits that are wrong, and
 * return the word's syndrome after that: its failed checks, and HEADER_OVERALL. */
static APART uint8_t walk(const header_word *w, uint8_t target, uint8_t fill)
{
    uint8_t syndrome = 0, position = 2, check = 1, left = w->k, at = w->first, own;
    do {
        uint8_t fills = 0;
        if (left) {
            if (!(position & (position + 1))) position++;
            own = ++position;
            left--;
        } else {
            own = check < position ? check & w->position_mask : 0;
            fills = own ? own : HEADER_OVERALL;
            check = (uint8_t)(check << 1);
        }
        const uint8_t weight = (own & w->position_mask) | HEADER_OVERALL;
        uint8_t *const byte = w->block + (at >> 3), mask = (uint8_t)(0x80 >> (at & 7));
        if (*byte & mask) syndrome ^= weight;
        if (fill ? syndrome & fills : weight == target) {
            *byte ^= mask;
            syndrome ^= weight;
        }
        if ((at += w->step) >= w->cells) at -= w->cells;
    } while (own);
    return syndrome;
}

/* Fill in, or correct, each row and then each column. Returns whether any was wrong. */
static APART uint8_t walk_header(uint8_t *block, uint8_t rows, uint8_t fill)
{
    const uint8_t cells = (uint8_t)(16 * rows);
    header_word w = {block, 0, (uint8_t)(cells - 15), cells, 11, 0xFF};
    uint8_t wrong = 0, stride = 16;
    for (uint8_t line = 0; line < (uint8_t)(rows + 16); line++) {
        if (line == rows) {
            stride = w.step;
            w.step = 16;
            w.k = (uint8_t)(rows + 1) >> 1;
            if (rows == 3) w.position_mask = 0;
        }
        const uint8_t syndrome = walk(&w, 0, fill);
        if (syndrome & HEADER_OVERALL & w.position_mask) walk(&w, syndrome, 0);
        wrong |= syndrome;
        if ((w.first += stride) >= cells) w.first -= cells;
    }
    return wrong;
}

/* Turn a block of zeros into the one that carries `fields`. */
static inline void write_block_by_bits(uint8_t *block, uint8_t *fields, uint8_t rows)
{
    move_fields(block, fields, rows, 1);
    walk_header(block, rows, 1);
}

/* A host with memory for tables can supply quicker ways, as hamnet/_native/codec_fast_paths.h does. The second
 * fills in `fields` and gives 1 if the block has no errors. A 0 leaves the block to be repaired. */
#ifndef HAMNET_WRITE_BLOCK
#define HAMNET_WRITE_BLOCK write_block_by_bits
#endif
#ifndef HAMNET_READ_CLEAN_BLOCK
#define HAMNET_READ_CLEAN_BLOCK(block, fields, rows) 0
#endif

/* ---- Geometry: a code shortened to fit one payload ---- */

/* A single code has `size` bytes of data in k rows of `width`, and then a row for each check. Each
 * column of bits is one word. */
typedef struct {
    uint8_t *bits;
    hamnet_count size, width;
    line_t k;
    uint8_t r, family;
} table;

static uint8_t check_bits(line_t k)
{
    uint8_t r = 2;
    for (line_t room = 4; (line_t)(room - r) <= k; room = (line_t)(room << 1)) r++;
    return r;
}

static APART hamnet_count divide_up(hamnet_count a, hamnet_count b)
{
    return (hamnet_count)((hamnet_count)(a - 1) / b + 1);
}

static uint8_t row_family(uint32_t code)
{
    return (uint16_t)code & 0x400 ? HAMNET_FAMILY_SECDED : HAMNET_FAMILY_HAMMING;
}

/* Returns the size of the body, or 0 if the header names no single code. */
static APART hamnet_count fit_rows(table *t, const hamnet_header *h)
{
    const hamnet_count size = (hamnet_count)((hamnet_count)h->length + CRC_SIZE);
    const uint16_t k = (uint16_t)(((uint16_t)h->code >> 1 & 0xFC00) | ((uint16_t)h->code & 0x3FF));
    if (!h->code) return size;
    if (h->code >> 16 || !k || k > MAX_K) return 0;
    t->size = size;
    t->family = row_family(h->code);
    t->width = divide_up(size, k);
    t->k = (line_t)divide_up(size, t->width);
    t->r = check_bits(t->k);
    return (hamnet_count)(t->size + (uint8_t)(t->r + t->family - 1) * t->width);
}

#if HAMNET_PRODUCTS
#define HAMNET_WITHIN_CODEC
#include "hamnet_large.c"
#else
/* Correct a header's block, and return its flips, or more than any header may have. Plain passes
 * mend less than the product decoder, but far more than a single code's frame survives. */
static uint8_t repair_header(uint8_t *block, const uint8_t *received, uint8_t rows, uint8_t allowed)
{
    uint8_t flips = 0;
    (void)allowed; /* only the large codec gives up early */
    for (uint8_t pass = 0; walk_header(block, rows, 0); pass++)
        if (pass == 3) return LONG_FLIPS + 1;
    for (uint8_t i = 0; i < (uint8_t)(2 * rows); i++) flips += ones(block[i] ^ received[i]);
    return flips;
}

static APART hamnet_count body_size(const hamnet_header *h)
{
    table t;
    return fit_rows(&t, h);
}

/* As `walk`, for the word that has the bit `mask` of each byte in a column. */
static APART line_t walk_column(const table *t, uint8_t *byte, uint8_t mask, line_t target,
                                uint8_t fill)
{
    uint8_t *const end = t->bits + t->size, *const checks = byte + t->size;
    const line_t overall = t->family == HAMNET_FAMILY_HAMMING ? 0 : OVERALL;
    line_t syndrome = 0, position = 2;
    for (; byte < end; byte += t->width) {
        if (!(position & (position + 1))) position++;
        if ((++position | overall) == target) *byte ^= mask;
        if (*byte & mask) syndrome ^= position | overall;
    }
    byte = checks;
    uint8_t left = t->r;
    for (line_t own = 1; own | overall; byte += t->width) {
        const line_t weight = own | overall;
        if (*byte & mask) syndrome ^= weight;
        if (fill ? syndrome & (own ? own : overall) : weight == target) {
            *byte ^= mask;
            syndrome ^= weight;
        }
        if (!own) break;
        own = --left ? (line_t)(own << 1) : 0;
    }
    return syndrome;
}

/* Fill in the check bits of a body or, given a frame to report in, correct it. */
static APART void code_body(const hamnet_header *h, uint8_t *body, hamnet_frame *frame)
{
    table t;
    t.bits = body;
    t.width = 0;
    for (fit_rows(&t, h); body < t.bits + t.width; body++)
        for (uint8_t mask = 1; mask; mask = (uint8_t)(mask << 1)) {
            const line_t syndrome = walk_column(&t, body, mask, 0, !frame);
            if (!syndrome) continue;
            frame->suspects++;
            if (walk_column(&t, body, mask, syndrome, 0)) frame->words_detected++;
            else frame->words_corrected = ++frame->bits_corrected;
        }
}
#endif

/* ---- Whitening and the CRC ---- */

#ifndef HAMNET_CRC32
#define HAMNET_CRC32 crc32_by_bits
static uint32_t crc32_by_bits(uint32_t crc, const uint8_t *data, size_t length)
{
    for (crc = ~crc; length--;) {
        crc ^= *data++;
        for (uint8_t bit = 0; bit < 8; bit++) crc = crc & 1 ? crc >> 1 ^ 0xEDB88320uL : crc >> 1;
    }
    return ~crc;
}
#endif

APART uint32_t hamnet_crc32(uint32_t crc, const uint8_t *data, size_t length)
{
    return HAMNET_CRC32(crc, data, length);
}

static APART uint32_t frame_crc(const hamnet_header *h, const uint8_t *payload)
{
    uint8_t fields[FIELD_BYTES];
    pack_fields(fields, h);
    return hamnet_crc32(hamnet_crc32(0, fields, sizeof fields), payload, h->length);
}

static inline uint32_t mix(uint32_t x)
{
    x = (uint32_t)((x ^ x >> 15) * 0x85EBCA6Bu);
    return x ^ x >> 13;
}

/* XOR a payload with the stream that the CRC after it keys. Returns that CRC. */
static APART HAMNET_VECTORS uint32_t whiten(uint8_t *data, size_t length)
{
    uint32_t crc = 0, key = 0;
    size_t i = 0;
    for (uint8_t byte = CRC_SIZE; byte--;) crc = crc << 8 | data[length + byte];
    uint32_t counter = crc;
#if HAMNET_PRODUCTS && defined(__BYTE_ORDER__) && __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
    for (uint32_t four; i < (length & ~(size_t)3); i += 4) {
        memcpy(&four, data + i, 4);
        four ^= mix(counter += 0x9E3779B9u);
        memcpy(data + i, &four, 4);
    }
#endif
    for (; i < length; i++, key >>= 8) {
        if (!(i & 3)) key = mix(counter += 0x9E3779B9u);
        data[i] ^= (uint8_t)key;
    }
    return crc;
}

/* ---- The encoder ---- */

static int too_long(size_t length) { return length > HAMNET_MAX_PAYLOAD; }

APART size_t hamnet_frame_size(uint32_t code, size_t length)
{
    const hamnet_header h = {code, (uint16_t)length, 0, 0};
    const hamnet_count body = too_long(length) ? 0 : body_size(&h);
    const hamnet_count size = (hamnet_count)(body + header_size(code));
    return body && (size_t)size == size ? (size_t)size : 0;
}

/* Returns the place of the body. */
static uint8_t *write_header(uint8_t *out, const hamnet_header *h)
{
    const uint8_t size = header_size(h->code), invert = size == LONG_SIZE ? 0 : 0xFF;
    uint8_t fields[FIELD_BYTES];
    memset(out, 0, size);
    out[0] = (uint8_t)(SYNC >> 24) ^ invert;
    out[1] = (uint8_t)(SYNC >> 16) ^ invert;
    out[2] = (uint8_t)(SYNC >> 8) ^ invert;
    out[3] = (uint8_t)SYNC ^ invert;
    pack_fields(fields, h);
    HAMNET_WRITE_BLOCK(out + 4, fields, header_rows(size));
    return out + size;
}

APART void hamnet_seal(const hamnet_header *h, uint8_t *body, uint32_t crc)
{
    for (uint8_t i = 0; i < CRC_SIZE; i++, crc >>= 8) body[(size_t)h->length + i] = (uint8_t)crc;
    whiten(body, h->length);
    code_body(h, body, NULL);
}

void hamnet_wrap(const hamnet_header *h, uint8_t *out)
{
    uint8_t *const body = write_header(out, h);
    hamnet_seal(h, body, frame_crc(h, body));
}

hamnet_status hamnet_encode(uint8_t *out, size_t capacity, size_t *size, uint32_t code,
                            uint8_t kind, const uint8_t *payload, size_t length)
{
    const hamnet_header h = {code, (uint16_t)length, kind, 0};
    if (too_long(length)) return HAMNET_TOO_LONG;
    if (!(*size = hamnet_frame_size(code, length)) || kind > 7) return HAMNET_BAD_CODE;
    if (*size > capacity) return HAMNET_NO_ROOM;
    if (length) memmove(out + header_size(code), payload, length);
    hamnet_wrap(&h, out);
    return HAMNET_OK;
}

/* ---- The decoder: a header, wherever it ends, starts a new frame ---- */

void hamnet_decoder_init(hamnet_decoder *d, uint8_t *buffer, size_t capacity)
{
    memset(d, 0, sizeof *d);
    d->buffer = buffer;
    d->capacity = capacity;
}

/* Returns whether the newest `size` bytes are a header. */
static APART uint8_t read_header(hamnet_decoder *d, uint8_t size, hamnet_header *h)
{
    const uint8_t *const start = d->window + LONG_SIZE - size;
    uint8_t block[LONG_SIZE - 4], fields[FIELD_BYTES] = {0}, flips = sync_distance(start);
    if (size != LONG_SIZE) flips = (uint8_t)(32 - flips);
    if (d->seen < size || flips > (size == LONG_SIZE ? LONG_SYNC_FLIPS : SHORT_FLIPS)) return 0;
    memcpy(block, start + 4, (uint8_t)(size - 4));
    if (!HAMNET_READ_CLEAN_BLOCK(block, fields, header_rows(size))) {
        const uint8_t allowed = (uint8_t)(most_flips(size) - flips);
        flips += repair_header(block, start + 4, header_rows(size), allowed);
        if (flips > most_flips(size)) return 0;
        move_fields(block, fields, header_rows(size), 0);
    }
    h->flips = flips;
    h->kind = fields[0] >> 2 & 7;
    h->length = (uint16_t)((uint16_t)(fields[0] << 6 | fields[1] >> 2) << 8 |
                           (uint8_t)(fields[1] << 6 | fields[2] >> 2));
    fields[2] &= 3;
    uint32_t code = 0;
    for (uint8_t i = 2; i < FIELD_BYTES; i++) code = code << 8 | fields[i];
    h->code = code >> 4;
    return fields[0] >> 5 == VERSION && header_size(h->code) == size;
}

APART uint32_t hamnet_unseal(const hamnet_header *h, uint8_t *body, hamnet_frame *frame)
{
    code_body(h, body, frame);
    return whiten(body, h->length);
}

/* Drop the frame under way and describe it, less `borrowed` bytes that belong to the next. */
static APART hamnet_status end_frame(hamnet_decoder *d, hamnet_frame *frame, uint8_t borrowed)
{
    const hamnet_count size = (hamnet_count)(header_size(d->header.code) + d->have);
    hamnet_status status = d->have < d->need ? HAMNET_CUT_SHORT : HAMNET_CRC_FAILED;
    if (!d->need) return HAMNET_NEED_MORE;
    d->need = 0;
    memset(frame, 0, sizeof *frame);
    frame->header = d->header;
    if (size > borrowed) frame->size = (hamnet_count)(size - borrowed);
    if (status == HAMNET_CRC_FAILED) {
        const uint32_t crc = hamnet_unseal(&d->header, d->buffer, frame);
        if (crc == frame_crc(&d->header, d->buffer)) {
            frame->payload = d->buffer;
            status = HAMNET_OK;
        } else {
            frame->bits_corrected = frame->words_corrected = 0; /* the CRC does not bear them out */
        }
    }
    frame->bits_corrected += d->header.flips;
    if (d->header.flips) frame->words_corrected++;
    return status;
}

/* If a header ends at the newest byte, start its frame, breaking off any other. */
static hamnet_status start_frame(hamnet_decoder *d, hamnet_frame *frame)
{
    hamnet_header h;
    for (uint8_t size = LONG_SIZE; size; size -= SHORT_SIZE) {
        if (!read_header(d, size, &h) || too_long(h.length)) continue;
        const hamnet_count need = body_size(&h);
        if (!need || need > d->capacity) continue;
        const hamnet_status status = end_frame(d, frame, size);
        d->header = h;
        d->have = 0;
        d->need = need;
        return status;
    }
    return HAMNET_NEED_MORE;
}

/* Move input into the window, and into the body if there is one. Returns how many bytes. */
static size_t take(hamnet_decoder *d, const uint8_t *data, size_t length)
{
#if HAMNET_PRODUCTS
    if (d->need && d->need - d->have < length) length = (size_t)(d->need - d->have);
    length = stride(d, data, length);
#else
    length = 1;
#endif
    const uint8_t fresh = (uint8_t)(length < LONG_SIZE ? length : LONG_SIZE);
    if (d->need) {
        memcpy(d->buffer + d->have, data, length);
        d->have += (hamnet_count)length;
    }
    memmove(d->window, d->window + fresh, (size_t)(LONG_SIZE - fresh));
    memcpy(d->window + LONG_SIZE - fresh, data + length - fresh, fresh);
    if ((d->seen += fresh) > LONG_SIZE) d->seen = LONG_SIZE;
    return length;
}

hamnet_status hamnet_decode(hamnet_decoder *d, const uint8_t **data, size_t *length,
                            hamnet_frame *frame)
{
    hamnet_status status = HAMNET_NEED_MORE;
    while (status == HAMNET_NEED_MORE && (d->unchecked || *length)) {
        if (!(d->unchecked ^= 1)) {
            status = start_frame(d, frame);
        } else {
            const size_t taken = take(d, *data, *length);
            *data += taken;
            *length -= taken;
            if (d->have == d->need) status = end_frame(d, frame, 0);
        }
    }
    return status;
}

hamnet_status hamnet_finish(hamnet_decoder *d, hamnet_frame *frame)
{
    d->seen = d->unchecked = 0;
    return end_frame(d, frame, 0);
}
