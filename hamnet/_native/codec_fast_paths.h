/* This header builds the firmware's codec with the tables and vector instructions that a host
 * can afford. Only codec_module.c includes it. Fill the CRC and header tables before using the
 * codec. */
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(__GNUC__) && !defined(__clang__)
/* Many Pythons build extensions at -O2, which vectorises little. */
#pragma GCC optimize("O3")
#endif

/* This table computes the CRC-32 sixteen bytes at a time. Row i holds the effect of a byte that
 * is followed by i others. */
static uint32_t crc_table[16][256];

static void fill_crc_table(void)
{
    for (uint32_t byte = 0; byte < 256; byte++) {
        uint32_t crc = byte;
        for (int bit = 1; bit <= 8 * 16; bit++) {
            crc = crc & 1 ? crc >> 1 ^ 0xEDB88320u : crc >> 1;
            if (bit % 8 == 0) crc_table[bit / 8 - 1][byte] = crc;
        }
    }
}

static uint32_t crc32_by_table(uint32_t crc, const uint8_t *data, size_t length)
{
    for (crc = ~crc; length >= 16; data += 16, length -= 16) {
        uint32_t next = 0;
        for (int i = 15; i >= 4; i--) next ^= crc_table[15 - i][data[i]];
        for (int i = 0; i < 4; i++) next ^= crc_table[15 - i][data[i] ^ (uint8_t)(crc >> 8 * i)];
        crc = next;
    }
    for (; length >= 4; data += 4, length -= 4) {
        uint32_t next = 0;
        for (int i = 0; i < 4; i++) next ^= crc_table[3 - i][data[i] ^ (uint8_t)(crc >> 8 * i)];
        crc = next;
    }
    while (length--) crc = crc >> 8 ^ crc_table[0][(uint8_t)crc ^ *data++];
    return ~crc;
}

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__)
#include <immintrin.h>

/* Folding uses carry-less multiplication to replace sixteen bytes with sixteen others. The new
 * bytes have the same effect on the CRC when they are XORed in further on. Moving them by d bits
 * takes x^(d + 32) and x^(d - 32) modulo the CRC's polynomial, bit-reversed. */
enum {
    FOLD_BYTES = 16,
    FOLD_WAYS = 4,
    FOLD_ROUND = FOLD_WAYS * FOLD_BYTES,
};
/* These multipliers are x^96 and x^160. */
#define ACROSS_FOLD_BYTES _mm_set_epi64x(0x0CCAA009E, 0x1751997D0)
/* These multipliers are x^480 and x^544. */
#define ACROSS_FOLD_ROUND _mm_set_epi64x(0x1C6E41596, 0x154442BD4)

static inline __m128i load(const uint8_t *data) { return _mm_loadu_si128((const __m128i *)data); }

__attribute__((target("pclmul"))) static inline __m128i fold(__m128i sum, __m128i powers)
{
    return _mm_clmulepi64_si128(sum, powers, 0x00) ^ _mm_clmulepi64_si128(sum, powers, 0x11);
}

/* Fold a message of at least FOLD_ROUND bytes down to sixteen bytes and a tail, and finish those
 * by table. A multiplication has a long latency, so the loop keeps several independent sums. */
__attribute__((target("pclmul"))) static uint32_t crc32_by_folding(uint32_t crc,
                                                                   const uint8_t *data,
                                                                   size_t length)
{
    const uint8_t *const end = data + length;
    __m128i sums[FOLD_WAYS];
    for (int i = 0; i < FOLD_WAYS; i++, data += FOLD_BYTES) sums[i] = load(data);
    sums[0] ^= _mm_cvtsi32_si128((int)~crc);
    while (end - data >= FOLD_ROUND)
        for (int i = 0; i < FOLD_WAYS; i++, data += FOLD_BYTES)
            sums[i] = fold(sums[i], ACROSS_FOLD_ROUND) ^ load(data);
    __m128i sum = sums[0];
    for (int i = 1; i < FOLD_WAYS; i++) sum = fold(sum, ACROSS_FOLD_BYTES) ^ sums[i];
    for (; end - data >= FOLD_BYTES; data += FOLD_BYTES)
        sum = fold(sum, ACROSS_FOLD_BYTES) ^ load(data);
    crc = crc32_by_table(0xFFFFFFFFu, (const uint8_t *)&sum, FOLD_BYTES);
    return crc32_by_table(crc, data, (size_t)(end - data));
}

/* This function does the work of the firmware's find_distances, 32 places at a time. It counts
 * the differing bits with a shuffle, which looks up 32 nibbles at once in a table of sixteen
 * bytes. Compilers do not find this method by themselves. */
__attribute__((target("avx2"))) static void find_distances_by_shuffle(uint8_t *distances,
                                                                      const uint8_t *data,
                                                                      size_t count, uint32_t sync)
{
    const __m256i ones_in_nibble =
        _mm256_broadcastsi128_si256(_mm_setr_epi8(0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4));
    const __m256i low_nibble = _mm256_set1_epi8(0x0F);
    for (size_t at = 0; at < count; at += sizeof(__m256i)) {
        __m256i sum = _mm256_setzero_si256();
        /* This loop takes the bytes of the sync word, highest first. */
        for (int i = 0; i < 4; i++) {
            const __m256i differing = _mm256_loadu_si256((const __m256i *)(data + at + i)) ^
                                      _mm256_set1_epi8((char)(sync >> (24 - 8 * i)));
            const __m256i low = differing & low_nibble;
            const __m256i high = _mm256_srli_epi16(differing, 4) & low_nibble;
            sum = _mm256_add_epi8(sum, _mm256_shuffle_epi8(ones_in_nibble, low));
            sum = _mm256_add_epi8(sum, _mm256_shuffle_epi8(ones_in_nibble, high));
        }
        _mm256_storeu_si256((__m256i *)(distances + at), sum);
    }
}

/* Every fast path is chosen at run time, so the module runs on any x86-64. */
#define CAN_FOLD(length) ((length) >= FOLD_ROUND && __builtin_cpu_supports("pclmul"))
#define HAMNET_CRC32(crc, data, length) \
    (CAN_FOLD(length) ? crc32_by_folding : crc32_by_table)(crc, data, length)
#define HAMNET_FIND_DISTANCES(distances, data, count)                                         \
    (__builtin_cpu_supports("avx2") ? find_distances_by_shuffle(distances, data, count, SYNC) \
                                    : find_distances(distances, data, count))
#define HAMNET_VECTORS __attribute__((target_clones("avx2", "default")))
#else
#define HAMNET_CRC32 crc32_by_table
#endif

static void write_block_by_table(uint8_t *block, const uint8_t *fields, uint8_t rows);
static int read_clean_block(const uint8_t *block, uint8_t *fields, uint8_t rows);
#define HAMNET_WRITE_BLOCK write_block_by_table
#define HAMNET_READ_CLEAN_BLOCK read_clean_block

#define HAMNET_MAX_PAYLOAD 65535
#define HAMNET_PRODUCTS 1
#define HAMNET_MAX_SIDE 1024
#include "hamnet.c"

/* Headers are encoded and decoded by table. Their code is linear, so the block for some fields
 * is the XOR of the blocks for each of their nibbles alone. The same holds from a block back to
 * its fields. Tables of nibbles are an eighth the size of tables of bytes, which leaves the
 * processor's cache to the payload. */
enum {
    NIBBLE_VALUES = 16,
    ROW_BYTES = 2,
    BLOCK_BYTES = LONG_SIZE - sizeof(uint32_t),
};

/* This union holds a block or its fields, padded with zeros so that it can be XORed 64 bits at a
 * time. */
typedef union {
    uint8_t bytes[BLOCK_BYTES];
    uint64_t chunks[BLOCK_BYTES / sizeof(uint64_t)];
} header_bits;

/* This table holds what one input byte adds to the output, for each value of each of its
 * nibbles. */
typedef struct {
    header_bits high[NIBBLE_VALUES], low[NIBBLE_VALUES];
} byte_table;

typedef struct {
    byte_table to_block[FIELD_BYTES], to_fields[BLOCK_BYTES];
} header_tables;

static header_tables short_tables, long_tables;

static header_tables *tables_for(uint8_t rows)
{
    return rows == header_rows(LONG_SIZE) ? &long_tables : &short_tables;
}

/* The firmware's own functions give every entry, so the layout is defined in one place. */
static void fill_header_tables(uint8_t rows)
{
    header_tables *const tables = tables_for(rows);
    for (int i = 0; i < BLOCK_BYTES; i++)
        for (uint8_t nibble = 0; nibble < NIBBLE_VALUES; nibble++) {
            uint8_t high[BLOCK_BYTES] = {0}, low[BLOCK_BYTES] = {0};
            high[i] = (uint8_t)(nibble << 4);
            low[i] = nibble;
            move_fields(high, tables->to_fields[i].high[nibble].bytes, rows, 0);
            move_fields(low, tables->to_fields[i].low[nibble].bytes, rows, 0);
            if (i >= FIELD_BYTES) continue;
            write_block_by_bits(tables->to_block[i].high[nibble].bytes, high, rows);
            write_block_by_bits(tables->to_block[i].low[nibble].bytes, low, rows);
        }
}

static header_bits look_up(const byte_table *tables, const uint8_t *input, int length)
{
    header_bits sum = {{0}};
    for (int i = 0; i < length; i++) {
        const header_bits *const high = &tables[i].high[input[i] >> 4];
        const header_bits *const low = &tables[i].low[input[i] & 0x0F];
        sum.chunks[0] ^= high->chunks[0] ^ low->chunks[0];
        sum.chunks[1] ^= high->chunks[1] ^ low->chunks[1];
    }
    return sum;
}

static void write_block_by_table(uint8_t *block, const uint8_t *fields, uint8_t rows)
{
    const header_bits found = look_up(tables_for(rows)->to_block, fields, FIELD_BYTES);
    memcpy(block, found.bytes, ROW_BYTES * rows);
}

/* A block has no errors if encoding its data bits gives it back. */
static int read_clean_block(const uint8_t *block, uint8_t *fields, uint8_t rows)
{
    const header_bits data = look_up(tables_for(rows)->to_fields, block, ROW_BYTES * rows);
    const header_bits clean = look_up(tables_for(rows)->to_block, data.bytes, FIELD_BYTES);
    if (memcmp(block, clean.bytes, ROW_BYTES * rows)) return 0;
    memcpy(fields, data.bytes, FIELD_BYTES);
    return 1;
}
