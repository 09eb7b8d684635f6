/* This is an encoder and a streaming decoder for hamnet frames, in C99, with no heap and no
 * globals. To use them, compile hamnet.c, with hamnet_large.c in the same folder. For a reliable
 * stream, see hamnet_link.h.
 * MIT licence. */
#ifndef HAMNET_H
#define HAMNET_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Edit these options here, or define them alike for every file that includes this one. */

/* This is the longest payload to encode or decode, in bytes. It may be up to 65535. The decoder
 * treats a frame with a longer payload as noise. */
#ifndef HAMNET_MAX_PAYLOAD
#define HAMNET_MAX_PAYLOAD 64
#endif

/* Set this to 1 to build the large codec, which adds product codes such as 64,57x64,57. The large
 * codec is faster, but takes more flash and stack. */
#ifndef HAMNET_PRODUCTS
#define HAMNET_PRODUCTS 0
#endif

/* This is the longest row or column of a product code, in bits. It may be up to 1024. Each bit
 * takes about 18 bytes of stack. */
#ifndef HAMNET_MAX_SIDE
#define HAMNET_MAX_SIDE 64
#endif

/* To use your own CRC function, define HAMNET_CRC32(crc, data, length) to act as zlib's crc32. */

/* These macros name an FEC code by k, the number of data bits in a codeword. HAMNET_SECDED(64) is
 * the code 72,64, and HAMNET_HAMMING(4) is 7,4. */
#define HAMNET_NONE ((uint32_t)0)
#define HAMNET_HAMMING(k) ((uint32_t)(k) >> 10 << 11 | ((uint32_t)(k) & 0x3FF))
#define HAMNET_SECDED(k) (HAMNET_HAMMING(k) | 0x400)
/* A product code takes the code of its rows, then the family and k of its columns.
 * HAMNET_PRODUCT(HAMNET_SECDED(57), HAMNET_FAMILY_SECDED, 57) is 64,57x64,57. */
#define HAMNET_PRODUCT(row, family, k) ((uint32_t)(family) << 20 | (uint32_t)(k) << 11 | (row))
enum { HAMNET_FAMILY_HAMMING = 1, HAMNET_FAMILY_SECDED, HAMNET_FAMILY_PARITY };

/* A frame's kind says what its payload holds. By default, Python's `open_datagrams` sends and
 * receives HAMNET_MESSAGE. */
enum { HAMNET_MESSAGE, HAMNET_PACKET, HAMNET_TAGGED, HAMNET_RECORD, HAMNET_PING };

#define HAMNET_HEADER_SIZE 20

typedef enum {
    HAMNET_OK,          /* A frame was encoded, or a frame arrived with a good CRC. */
    HAMNET_CRC_FAILED,  /* A frame arrived with more bit errors than its code corrects. */
    HAMNET_CUT_SHORT,   /* A frame was cut short by the next header, or by the end of input. */
    HAMNET_NEED_MORE,   /* All input was consumed, and no frame ended. */
    HAMNET_BAD_CODE,    /* The code or kind does not exist, or this build leaves it out. */
    HAMNET_TOO_LONG,    /* The payload is longer than HAMNET_MAX_PAYLOAD. */
    HAMNET_NO_ROOM      /* The frame does not fit the buffer. */
} hamnet_status;

#if HAMNET_MAX_PAYLOAD <= 255 && !HAMNET_PRODUCTS
typedef uint16_t hamnet_count;
#else
typedef uint32_t hamnet_count;
#endif

typedef struct {
    uint32_t code;
    uint16_t length; /* This is the length of the payload, in bytes. */
    uint8_t kind;
    uint8_t flips; /* This counts the bit errors that were corrected in the header itself. */
} hamnet_header;

typedef struct {
    hamnet_header header;
    /* After HAMNET_OK, `payload` has header.length bytes. They are valid until the next call. */
    const uint8_t *payload;
    /* `size` counts the bytes of the frame that arrived, including its header. */
    hamnet_count size;
    /* `words_corrected` counts the codewords that were corrected, and `words_detected` those that
     * could not be. The header counts as one codeword, and so does a block of a product code.
     * Corrections in the body count only if the CRC is good. */
    hamnet_count bits_corrected, words_corrected, words_detected;
    /* `suspects` counts the codewords of the body that failed a parity check on arrival. For a
     * product code, it counts rows and columns. */
    hamnet_count suspects;
} hamnet_frame;

typedef struct {
    uint8_t *buffer;
    size_t capacity;
    /* `have` counts the body bytes that have arrived. `need` is the size of the whole body, or 0
     * between frames. */
    hamnet_count have, need;
    hamnet_header header;
    uint8_t window[HAMNET_HEADER_SIZE]; /* This holds the latest input bytes, newest last. */
    uint8_t seen;                       /* This counts the valid bytes in `window`. */
    /* This is 1 until the decoder has tested whether a header ends at the newest byte. */
    uint8_t unchecked;
} hamnet_decoder;

/* Returns the size of the frame for a payload of `length` bytes, or 0 if this build cannot make
 * that frame. A decoder's buffer need not hold the header. The header takes HAMNET_HEADER_SIZE
 * bytes, or half as many with HAMNET_NONE. */
size_t hamnet_frame_size(uint32_t code, size_t length);

/* Write a frame to `out`, and its size to `*size`. The payload may lie anywhere inside `out`. */
hamnet_status hamnet_encode(uint8_t *out, size_t capacity, size_t *size, uint32_t code,
                            uint8_t kind, const uint8_t *payload, size_t length);

/* Start a decoder. It treats a frame whose body does not fit the buffer as noise. */
void hamnet_decoder_init(hamnet_decoder *decoder, uint8_t *buffer, size_t capacity);

/* Consume input until a frame ends, and describe that frame in `*frame`. The call advances `*data`
 * and reduces `*length` by the bytes that it consumed. Call it again until it returns
 * HAMNET_NEED_MORE. */
hamnet_status hamnet_decode(hamnet_decoder *decoder, const uint8_t **data, size_t *length,
                            hamnet_frame *frame);

/* Tell the decoder that the input has ended. Returns HAMNET_CUT_SHORT if a frame was incomplete,
 * and otherwise HAMNET_NEED_MORE. */
hamnet_status hamnet_finish(hamnet_decoder *decoder, hamnet_frame *frame);

#ifdef HAMNET_PRIVATE /* Only the link uses these functions. Programs must not. */
uint32_t hamnet_crc32(uint32_t crc, const uint8_t *data, size_t length);
/* Build a frame at `out`. The payload must already be in place, just after room for the header. */
void hamnet_wrap(const hamnet_header *header, uint8_t *out);
/* Turn the payload at `body` into a frame body: whiten it, then append `crc` and parity bits. */
void hamnet_seal(const hamnet_header *header, uint8_t *body, uint32_t crc);
/* Correct a body in place, undo its whitening, and count the corrections in `*frame`. Returns the
 * CRC that the body carries, which the caller must verify. */
uint32_t hamnet_unseal(const hamnet_header *header, uint8_t *body, hamnet_frame *frame);
#endif

#ifdef __cplusplus
}
#endif
#endif
