/* hamnet frames in C99: an encoder and a streaming decoder with no heap and no globals.
 * They need only hamnet.c, and hamnet_large.c beside it. For a reliable stream, see hamnet_link.h.
 * MIT licence. */
#ifndef HAMNET_H
#define HAMNET_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Options: edit them here, or define them alike for every file that includes this one. */

/* The longest payload that is encoded or decoded, up to 65535. Longer frames count as noise. */
#ifndef HAMNET_MAX_PAYLOAD
#define HAMNET_MAX_PAYLOAD 64
#endif

/* 1 for the large codec: product codes such as 64,57x64,57, and speed at the cost of space. */
#ifndef HAMNET_PRODUCTS
#define HAMNET_PRODUCTS 0
#endif

/* The longest row or column of a product, up to 1024. Each bit of it takes 16 bytes of stack. */
#ifndef HAMNET_MAX_SIDE
#define HAMNET_MAX_SIDE 64
#endif

/* Define HAMNET_CRC32(crc, data, length), with the meaning of zlib's crc32, to use your own. */

/* Codes, by their data bits k. HAMNET_SECDED(64) is 72,64 and HAMNET_HAMMING(4) is 7,4. */
#define HAMNET_NONE ((uint32_t)0)
#define HAMNET_HAMMING(k) ((uint32_t)(k) >> 10 << 11 | ((uint32_t)(k) & 0x3FF))
#define HAMNET_SECDED(k) (HAMNET_HAMMING(k) | 0x400)
/* HAMNET_PRODUCT(HAMNET_SECDED(57), HAMNET_FAMILY_SECDED, 57) is 64,57x64,57. */
#define HAMNET_PRODUCT(row, family, k) ((uint32_t)(family) << 20 | (uint32_t)(k) << 11 | (row))
enum { HAMNET_FAMILY_HAMMING = 1, HAMNET_FAMILY_SECDED, HAMNET_FAMILY_PARITY };

/* What a payload holds. `open_datagrams` sends and takes plain messages unless told otherwise. */
enum { HAMNET_MESSAGE, HAMNET_PACKET, HAMNET_TAGGED, HAMNET_RECORD, HAMNET_PING };

#define HAMNET_HEADER_SIZE 20

typedef enum {
    HAMNET_OK,          /* a frame was encoded, or one arrived and its CRC holds */
    HAMNET_CRC_FAILED,  /* a frame arrived with more damage than its code repairs */
    HAMNET_CUT_SHORT,   /* a frame was broken off by the next header, or by the end */
    HAMNET_NEED_MORE,   /* all input was taken, and no frame ended */
    HAMNET_BAD_CODE,    /* no such code or kind, or this build leaves it out */
    HAMNET_TOO_LONG,    /* the payload is over HAMNET_MAX_PAYLOAD */
    HAMNET_NO_ROOM      /* the frame does not fit the buffer */
} hamnet_status;

#if HAMNET_MAX_PAYLOAD <= 255 && !HAMNET_PRODUCTS
typedef uint16_t hamnet_count;
#else
typedef uint32_t hamnet_count;
#endif

typedef struct {
    uint32_t code;
    uint16_t length;
    uint8_t kind;
    uint8_t flips; /* repaired in the header itself */
} hamnet_header;

typedef struct {
    hamnet_header header;
    const uint8_t *payload; /* header.length bytes if HAMNET_OK, valid until the next call */
    hamnet_count size;      /* bytes of the frame that arrived */
    hamnet_count bits_corrected, words_corrected, words_detected;
    hamnet_count suspects;  /* words, or rows and columns, that failed their checks on arrival */
} hamnet_frame;

typedef struct {
    uint8_t *buffer;
    size_t capacity;
    hamnet_count have, need; /* bytes of the body; need is 0 between frames */
    hamnet_header header;
    uint8_t window[HAMNET_HEADER_SIZE]; /* the latest bytes, newest last */
    uint8_t seen;                       /* how many of them are real */
    uint8_t unchecked;                  /* the newest has not been tried as a header's end */
} hamnet_decoder;

/* The size of the frame for a payload, or 0 if this build cannot make it. A decoder's buffer
 * need not hold the header: HAMNET_HEADER_SIZE bytes, or half that with HAMNET_NONE. */
size_t hamnet_frame_size(uint32_t code, size_t length);

/* Write a frame to `out`, and its size to `*size`. The payload may lie anywhere inside `out`. */
hamnet_status hamnet_encode(uint8_t *out, size_t capacity, size_t *size, uint32_t code,
                            uint8_t kind, const uint8_t *payload, size_t length);

/* Start a decoder. Frames that do not fit the buffer count as noise. */
void hamnet_decoder_init(hamnet_decoder *decoder, uint8_t *buffer, size_t capacity);

/* Take input until a frame ends, moving `*data` and `*length` past what was taken, and describe
 * the frame in `*frame`. Call again until it returns HAMNET_NEED_MORE. */
hamnet_status hamnet_decode(hamnet_decoder *decoder, const uint8_t **data, size_t *length,
                            hamnet_frame *frame);

/* The input has ended: HAMNET_CUT_SHORT if a frame was under way, or else HAMNET_NEED_MORE. */
hamnet_status hamnet_finish(hamnet_decoder *decoder, hamnet_frame *frame);

#ifdef HAMNET_PRIVATE /* for the link's frames; programs must not use these */
uint32_t hamnet_crc32(uint32_t crc, const uint8_t *data, size_t length);
/* Make a frame at `out` around a payload that is already in its place. */
void hamnet_wrap(const hamnet_header *header, uint8_t *out);
/* Turn the payload at `body` into a body with this CRC. */
void hamnet_seal(const hamnet_header *header, uint8_t *body, uint32_t crc);
/* Correct a body, counting in `*frame`, and leave its payload there. Returns the CRC it claims. */
uint32_t hamnet_unseal(const hamnet_header *header, uint8_t *body, hamnet_frame *frame);
#endif

#ifdef __cplusplus
}
#endif
#endif
