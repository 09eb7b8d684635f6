/* This file encodes and decodes plain frames, which docs/wire-format.md defines. hamnet/framing/ is
 * the same codec in Python.
 *
 * By itself, this file is the small codec, which works on one bit at a time. With HAMNET_PRODUCTS
 * it includes hamnet_large.c, which adds the product decoder and loops that work on many bits at
 * once. */
#define HAMNET_PRIVATE
#include "hamnet.h"

#include <string.h>

#define VERSION 1
#define CRC_SIZE 4
#define FIELD_BYTES 6 /* A header's fields take this many bytes before they are encoded. */

/* A single code is any code that is not a product. This limits the data bits in its codewords. */
#define MAX_DATA_BITS 32752u

/* A frame with no FEC has a short header, and any other frame has a long one. A long header starts
 * with the sync word, and a short header with its inverse. The sizes are in bytes. */
#define SYNC 0x1ACFFC1DuL
#define SHORT_SIZE 10
#define LONG_SIZE HAMNET_HEADER_SIZE

/* The decoder rejects a header with more bit errors than these. The limits for a whole header
 * include the errors in its sync word. */
#define MAX_LONG_SYNC_ERRORS 5
#define MAX_LONG_HEADER_ERRORS 16
#define MAX_SHORT_HEADER_ERRORS 2

/* In the small codec, inlining costs both flash and stack. */
#if defined(__GNUC__) && !HAMNET_PRODUCTS
#define NOINLINE __attribute__((noinline))
#else
#define NOINLINE
#endif

/* HAMNET_VECTORS marks the functions that gain from wider vector instructions. */
#ifndef HAMNET_VECTORS
#define HAMNET_VECTORS
#endif

/* A line_t holds a number of bits in a codeword, or a syndrome. The low bits of a syndrome are the
 * Hamming parity checks that failed. OVERALL_PARITY is set in it if the overall parity check
 * failed. */
#if HAMNET_MAX_PAYLOAD <= 116 && !HAMNET_PRODUCTS
typedef uint8_t line_t;
#define OVERALL_PARITY 0x80u
#else
typedef uint16_t line_t;
#define OVERALL_PARITY 0x8000u
#endif

static NOINLINE uint8_t count_ones(uint8_t x)
{
    x = (uint8_t)(x - (x >> 1 & 0x55));
    x = (uint8_t)((x & 0x33) + (x >> 2 & 0x33));
    return (uint8_t)((x + (x >> 4)) & 0x0F);
}

/* Returns the Hamming distance between the sync word and the four bytes at `p`. */
static inline uint8_t sync_distance(const uint8_t *p)
{
    return (uint8_t)(count_ones(p[0] ^ (uint8_t)(SYNC >> 24)) +
                     count_ones(p[1] ^ (uint8_t)(SYNC >> 16)) +
                     count_ones(p[2] ^ (uint8_t)(SYNC >> 8)) + count_ones(p[3] ^ (uint8_t)SYNC));
}

/* ---- Headers ----
 *
 * A header has these fields:
 *
 *     version (3 bits)  kind (3)  length (16)  code (22, in long headers only)
 *
 * The fields are the data bits of a product code block, with 16 columns and 3 or 8 rows. The block
 * is sent along its diagonals. */

static uint8_t header_size(uint32_t code) { return code ? LONG_SIZE : SHORT_SIZE; }

static uint8_t max_header_errors(uint8_t size)
{
    return size == LONG_SIZE ? MAX_LONG_HEADER_ERRORS : MAX_SHORT_HEADER_ERRORS;
}

static uint8_t header_rows(uint8_t size) { return size == LONG_SIZE ? 8 : 3; }

static NOINLINE void pack_fields(uint8_t fields[FIELD_BYTES], const hamnet_header *h)
{
    uint32_t low = h->code << 4;
    for (uint8_t i = FIELD_BYTES; i--; low >>= 8) {
        if (i == 2) low |= (uint32_t)h->length << 2;
        fields[i] = (uint8_t)low;
    }
    fields[0] |= (uint8_t)(VERSION << 5 | h->kind << 2);
}

/* OR the data bits of a block into `fields`. If `fill` is set, OR `fields` into the block. */
static NOINLINE void move_fields(uint8_t *block, uint8_t *fields, uint8_t rows, uint8_t fill)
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

/* Each row and each column of a header block is a codeword. It has k data bits, then the parity
 * bits for positions 1, 2, 4 and so on, then the overall parity bit. Its bits start at `first` and
 * are `step` apart, modulo `cells`. Bit 0 is the high bit of the first byte of the block. */
typedef struct {
    uint8_t *block;
    uint8_t first, step, cells, k;
    uint8_t position_mask; /* This is 0 if the codeword has only the overall parity bit. */
} header_codeword;

#define HEADER_OVERALL_PARITY 0x80u

/* Flip the bit whose error would give the syndrome `target`. A `target` of 0 flips nothing. If
 * `fill` is set, flip the parity bits that are wrong instead. Returns the syndrome that the
 * codeword has afterwards, with HEADER_OVERALL_PARITY for the overall parity check. */
static NOINLINE uint8_t scan_codeword(const header_codeword *w, uint8_t target, uint8_t fill)
{
    uint8_t syndrome = 0, position = 2, parity_position = 1, left = w->k, at = w->first;
    uint8_t bit_position;
    do {
        uint8_t parity_mask = 0;
        if (left) {
            if (!(position & (position + 1))) position++;
            bit_position = ++position;
            left--;
        } else {
            bit_position = parity_position < position ? parity_position & w->position_mask : 0;
            parity_mask = bit_position ? bit_position : HEADER_OVERALL_PARITY;
            parity_position = (uint8_t)(parity_position << 1);
        }
        const uint8_t bit_syndrome = (bit_position & w->position_mask) | HEADER_OVERALL_PARITY;
        uint8_t *const byte = w->block + (at >> 3), mask = (uint8_t)(0x80 >> (at & 7));
        if (*byte & mask) syndrome ^= bit_syndrome;
        if (fill ? syndrome & parity_mask : bit_syndrome == target) {
            *byte ^= mask;
            syndrome ^= bit_syndrome;
        }
        if ((at += w->step) >= w->cells) at -= w->cells;
    } while (bit_position);
    return syndrome;
}

/* Correct each row and then each column, and return nonzero if any of them had an error. If `fill`
 * is set, fill in their parity bits instead. */
static NOINLINE uint8_t scan_header_block(uint8_t *block, uint8_t rows, uint8_t fill)
{
    const uint8_t cells = (uint8_t)(16 * rows);
    header_codeword w = {block, 0, (uint8_t)(cells - 15), cells, 11, 0xFF};
    uint8_t wrong = 0, stride = 16;
    for (uint8_t line = 0; line < (uint8_t)(rows + 16); line++) {
        if (line == rows) {
            stride = w.step;
            w.step = 16;
            w.k = (uint8_t)(rows + 1) >> 1;
            if (rows == 3) w.position_mask = 0;
        }
        const uint8_t syndrome = scan_codeword(&w, 0, fill);
        if (syndrome & HEADER_OVERALL_PARITY & w.position_mask) scan_codeword(&w, syndrome, 0);
        wrong |= syndrome;
        if ((w.first += stride) >= cells) w.first -= cells;
    }
    return wrong;
}

/* Encode `fields` into a block, which must start as zeros. */
static inline void write_block_by_bits(uint8_t *block, uint8_t *fields, uint8_t rows)
{
    move_fields(block, fields, rows, 1);
    scan_header_block(block, rows, 1);
}

/* A host with memory for tables can define faster versions of these two macros, as
 * hamnet/_native/codec_fast_paths.h does. If the block has no errors, HAMNET_READ_CLEAN_BLOCK may
 * fill in `fields` and return 1. If it returns 0, the block goes on to be repaired. */
#ifndef HAMNET_WRITE_BLOCK
#define HAMNET_WRITE_BLOCK write_block_by_bits
#endif
#ifndef HAMNET_READ_CLEAN_BLOCK
#define HAMNET_READ_CLEAN_BLOCK(block, fields, rows) 0
#endif

/* ---- Shortening a code to fit one payload ---- */

/* A single code interleaves its codewords. The `size` bytes of payload and CRC lie in k rows of
 * `width` bytes. One more row follows for each parity bit. Each column of bits is one codeword. `r`
 * is the number of Hamming parity bits, which leaves out the overall parity bit. */
typedef struct {
    uint8_t *bits;
    hamnet_count size, width;
    line_t k;
    uint8_t r, family;
} interleaver;

/* Returns the number of parity bits that a Hamming code needs for k data bits. */
static uint8_t parity_bit_count(line_t k)
{
    uint8_t r = 2;
    for (line_t room = 4; (line_t)(room - r) <= k; room = (line_t)(room << 1)) r++;
    return r;
}

static NOINLINE hamnet_count divide_up(hamnet_count a, hamnet_count b)
{
    return (hamnet_count)((hamnet_count)(a - 1) / b + 1);
}

static uint8_t row_family(uint32_t code)
{
    return (uint16_t)code & 0x400 ? HAMNET_FAMILY_SECDED : HAMNET_FAMILY_HAMMING;
}

/* Lay out the body for this header in `*t`, and return its size. Returns 0 if the header names no
 * valid single code. HAMNET_NONE has a size, but leaves `*t` unchanged. */
static NOINLINE hamnet_count fit_single_code(interleaver *t, const hamnet_header *h)
{
    const hamnet_count size = (hamnet_count)((hamnet_count)h->length + CRC_SIZE);
    const uint16_t k = (uint16_t)(((uint16_t)h->code >> 1 & 0xFC00) | ((uint16_t)h->code & 0x3FF));
    if (!h->code) return size;
    if (h->code >> 16 || !k || k > MAX_DATA_BITS) return 0;
    t->size = size;
    t->family = row_family(h->code);
    t->width = divide_up(size, k);
    t->k = (line_t)divide_up(size, t->width);
    t->r = parity_bit_count(t->k);
    return (hamnet_count)(t->size + (uint8_t)(t->r + t->family - 1) * t->width);
}

#if HAMNET_PRODUCTS
#define HAMNET_WITHIN_CODEC
#include "hamnet_large.c"
#else
/* Correct a header's block, and return the number of bit errors in it. On failure, the result is
 * more than any header may have. These simple row and column passes correct fewer errors than the
 * product decoder. They still correct far more than the body of a frame survives under a single
 * code. */
static uint8_t repair_header(uint8_t *block, const uint8_t *received, uint8_t rows,
                             uint8_t max_errors)
{
    uint8_t errors = 0;
    (void)max_errors; /* Only the large codec uses this limit to give up early. */
    for (uint8_t pass = 0; scan_header_block(block, rows, 0); pass++)
        if (pass == 3) return MAX_LONG_HEADER_ERRORS + 1;
    for (uint8_t i = 0; i < (uint8_t)(2 * rows); i++) errors += count_ones(block[i] ^ received[i]);
    return errors;
}

static NOINLINE hamnet_count body_size(const hamnet_header *h)
{
    interleaver t;
    return fit_single_code(&t, h);
}

/* Do as `scan_codeword` does, for one codeword of a body. That codeword is the bit `mask` of each
 * byte in the column that starts at `byte`. */
static NOINLINE line_t scan_column(const interleaver *t, uint8_t *byte, uint8_t mask, line_t target,
                                   uint8_t fill)
{
    uint8_t *const end = t->bits + t->size, *const parity_bytes = byte + t->size;
    const line_t overall = t->family == HAMNET_FAMILY_HAMMING ? 0 : OVERALL_PARITY;
    line_t syndrome = 0, position = 2;
    for (; byte < end; byte += t->width) {
        if (!(position & (position + 1))) position++;
        if ((++position | overall) == target) *byte ^= mask;
        if (*byte & mask) syndrome ^= position | overall;
    }
    byte = parity_bytes;
    uint8_t left = t->r;
    for (line_t bit_position = 1; bit_position | overall; byte += t->width) {
        const line_t bit_syndrome = bit_position | overall;
        if (*byte & mask) syndrome ^= bit_syndrome;
        if (fill ? syndrome & (bit_position ? bit_position : overall) : bit_syndrome == target) {
            *byte ^= mask;
            syndrome ^= bit_syndrome;
        }
        if (!bit_position) break;
        bit_position = --left ? (line_t)(bit_position << 1) : 0;
    }
    return syndrome;
}

/* If `frame` is NULL, fill in the parity bits of a body. Otherwise correct the body, and count the
 * corrections in `*frame`. */
static NOINLINE void encode_or_correct_body(const hamnet_header *h, uint8_t *body,
                                            hamnet_frame *frame)
{
    interleaver t;
    t.bits = body;
    t.width = 0;
    for (fit_single_code(&t, h); body < t.bits + t.width; body++)
        for (uint8_t mask = 1; mask; mask = (uint8_t)(mask << 1)) {
            const line_t syndrome = scan_column(&t, body, mask, 0, !frame);
            if (!syndrome) continue;
            frame->suspects++;
            if (scan_column(&t, body, mask, syndrome, 0)) frame->words_detected++;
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

NOINLINE uint32_t hamnet_crc32(uint32_t crc, const uint8_t *data, size_t length)
{
    return HAMNET_CRC32(crc, data, length);
}

static NOINLINE uint32_t frame_crc(const hamnet_header *h, const uint8_t *payload)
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

/* XOR a payload with a pseudorandom key stream. A second call undoes the first. The seed is the CRC
 * that follows the payload. Returns that CRC. */
static NOINLINE HAMNET_VECTORS uint32_t whiten(uint8_t *data, size_t length)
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

NOINLINE size_t hamnet_frame_size(uint32_t code, size_t length)
{
    const hamnet_header h = {code, (uint16_t)length, 0, 0};
    const hamnet_count body = too_long(length) ? 0 : body_size(&h);
    const hamnet_count size = (hamnet_count)(body + header_size(code));
    return body && (size_t)size == size ? (size_t)size : 0;
}

/* Write the header at `out`, and return the address where the body starts. */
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

NOINLINE void hamnet_seal(const hamnet_header *h, uint8_t *body, uint32_t crc)
{
    for (uint8_t i = 0; i < CRC_SIZE; i++, crc >>= 8) body[(size_t)h->length + i] = (uint8_t)crc;
    whiten(body, h->length);
    encode_or_correct_body(h, body, NULL);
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

/* ---- The decoder ----
 *
 * The decoder looks for a header after every byte, even inside a body. Any header that it accepts
 * starts a new frame. */

void hamnet_decoder_init(hamnet_decoder *d, uint8_t *buffer, size_t capacity)
{
    memset(d, 0, sizeof *d);
    d->buffer = buffer;
    d->capacity = capacity;
}

/* Returns whether the newest `size` bytes are a header. If they are, `*h` has its fields. */
static NOINLINE uint8_t read_header(hamnet_decoder *d, uint8_t size, hamnet_header *h)
{
    const uint8_t *const start = d->window + LONG_SIZE - size;
    uint8_t block[LONG_SIZE - 4], fields[FIELD_BYTES] = {0}, errors = sync_distance(start);
    if (size != LONG_SIZE) errors = (uint8_t)(32 - errors);
    if (d->seen < size ||
        errors > (size == LONG_SIZE ? MAX_LONG_SYNC_ERRORS : MAX_SHORT_HEADER_ERRORS))
        return 0;
    memcpy(block, start + 4, (uint8_t)(size - 4));
    if (!HAMNET_READ_CLEAN_BLOCK(block, fields, header_rows(size))) {
        const uint8_t max_errors = (uint8_t)(max_header_errors(size) - errors);
        errors += repair_header(block, start + 4, header_rows(size), max_errors);
        if (errors > max_header_errors(size)) return 0;
        move_fields(block, fields, header_rows(size), 0);
    }
    h->flips = errors;
    h->kind = fields[0] >> 2 & 7;
    h->length = (uint16_t)((uint16_t)(fields[0] << 6 | fields[1] >> 2) << 8 |
                           (uint8_t)(fields[1] << 6 | fields[2] >> 2));
    fields[2] &= 3;
    uint32_t code = 0;
    for (uint8_t i = 2; i < FIELD_BYTES; i++) code = code << 8 | fields[i];
    h->code = code >> 4;
    return fields[0] >> 5 == VERSION && header_size(h->code) == size;
}

NOINLINE uint32_t hamnet_unseal(const hamnet_header *h, uint8_t *body, hamnet_frame *frame)
{
    encode_or_correct_body(h, body, frame);
    return whiten(body, h->length);
}

/* End the current frame, and describe it in `*frame`. A complete frame is corrected, and its CRC is
 * verified. The last `overlap` bytes belong to the next header, so they do not count in the size.
 * Returns HAMNET_NEED_MORE if there is no current frame. */
static NOINLINE hamnet_status end_frame(hamnet_decoder *d, hamnet_frame *frame, uint8_t overlap)
{
    const hamnet_count size = (hamnet_count)(header_size(d->header.code) + d->have);
    hamnet_status status = d->have < d->need ? HAMNET_CUT_SHORT : HAMNET_CRC_FAILED;
    if (!d->need) return HAMNET_NEED_MORE;
    d->need = 0;
    memset(frame, 0, sizeof *frame);
    frame->header = d->header;
    if (size > overlap) frame->size = (hamnet_count)(size - overlap);
    if (status == HAMNET_CRC_FAILED) {
        const uint32_t crc = hamnet_unseal(&d->header, d->buffer, frame);
        if (crc == frame_crc(&d->header, d->buffer)) {
            frame->payload = d->buffer;
            status = HAMNET_OK;
        } else {
            /* The CRC failed, so the corrections cannot be trusted. */
            frame->bits_corrected = frame->words_corrected = 0;
        }
    }
    frame->bits_corrected += d->header.flips;
    if (d->header.flips) frame->words_corrected++;
    return status;
}

/* If a header ends at the newest byte, start its frame. That cuts short any incomplete frame. */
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

/* Copy input into the window, and into the body if a frame has started. Returns the number of bytes
 * consumed. */
static size_t take_input(hamnet_decoder *d, const uint8_t *data, size_t length)
{
#if HAMNET_PRODUCTS
    if (d->need && d->need - d->have < length) length = (size_t)(d->need - d->have);
    length = bytes_before_header_test(d, data, length);
#else
    length = 1;
#endif
    const uint8_t new_bytes = (uint8_t)(length < LONG_SIZE ? length : LONG_SIZE);
    if (d->need) {
        memcpy(d->buffer + d->have, data, length);
        d->have += (hamnet_count)length;
    }
    memmove(d->window, d->window + new_bytes, (size_t)(LONG_SIZE - new_bytes));
    memcpy(d->window + LONG_SIZE - new_bytes, data + length - new_bytes, new_bytes);
    if ((d->seen += new_bytes) > LONG_SIZE) d->seen = LONG_SIZE;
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
            const size_t taken = take_input(d, *data, *length);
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
