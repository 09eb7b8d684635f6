/* This file turns the link's packets into frames, and frames back into packets. Plain frames open,
 * probe and reset a connection, and hamnet.c encodes them. Brief frames carry the stream. They use
 * header compression, which leaves out what the peer can work out:
 *
 *     marker   length (8 bits)  000  side (1)  Golay parity (12)   payload   CRC-32   parity
 *
 *     payload  contents (1)
 *              ACK   offset (3)  number (2)  stamp (3)  heard (3)  report (2)  flags and window (2)
 *              DATA  number (1)  offset (2)  bytes...
 *
 * Sizes are in bits on the first line, and in bytes in the payload. The CRC also covers the
 * uncompressed packets. So a stale frame, or one from another connection, fails like a frame with
 * bit errors. */
#include "hamnet_link_private.h"

#include <string.h>

#define LINK_CODE HAMNET_SECDED(120) /* Every frame that this link sends uses the code 128,120. */
#define SYNC 0x1ACFFC1DuL            /* This sync word starts a plain frame that has FEC. */
#define GOLAY_POLYNOMIAL 0xC75u      /* This generates the Golay code of a brief header. */

enum { BRIEF_MARKER = 0xFE }; /* This byte starts a brief frame. */
enum { BRIEF_HEADER_SIZE = 4 };
enum { MAX_HEADER_ERRORS = 2 };
enum { MAX_PAYLOAD_BYTES = 116 }; /* With its CRC, this fills the code's 120 data bits. */

/* The first byte of a brief payload holds these flags, which say what it contains. */
enum { HAS_DATA = 1, IS_FIN = 2, HAS_ACK = 4, HAS_WINDOW = 8, TURN_ENDS = ACK_TURN_ENDS };

/* A compressed ACK without HAS_WINDOW stands for one with these flags and this window. */
enum { DEFAULT_WINDOW_FIELD = 0x1800 };

/* The fields of an ACK from `number` on are sent uncompressed. */
enum { ACK_TAIL_SIZE = ACK_SIZE - ACK_NUMBER };

/* These sizes leave out an ACK's flags and window, and a DATA packet's stream bytes. */
enum { COMPRESSED_ACK_SIZE = 3 + ACK_TAIL_SIZE };
enum { COMPRESSED_DATA_SIZE = 3 };

/* A payload with only an ACK has at most the contents byte, the ACK, and its flags and window. */
enum { MAX_ACK_ONLY_PAYLOAD = 3 + COMPRESSED_ACK_SIZE };

/* This is the uncompressed form of a brief payload. `packets` holds `size` bytes: an ACK, the
 * header of a DATA or FIN, or both. The `count` stream bytes stay at the end of the payload. */
typedef struct {
    uint8_t size, count;
    uint8_t packets[ACK_SIZE + DATA_HEADER_SIZE];
} uncompressed;

NOINLINE uint8_t *hamnet_frame_buffer(const hamnet_link *link)
{
    return link->out.bytes + link->capacity;
}

uint8_t *hamnet_plain_packet(const hamnet_link *link)
{
    return hamnet_frame_buffer(link) + HAMNET_HEADER_SIZE;
}

/* ---- The layout of a brief frame ---- */

/* Returns the size of the body for a payload of `length` bytes. The body is the payload, its CRC,
 * and one byte for each parity bit. Each of the eight bit columns is one SECDED codeword. */
static uint8_t body_size(uint8_t length)
{
    const uint8_t data = (uint8_t)(length + 4);
    return (uint8_t)(data + 5 + (data > 11) + (data > 26) + (data > 57));
}

static uint8_t count_ones(uint16_t bits)
{
    uint8_t count = 0;
    for (; bits; bits &= (uint16_t)(bits - 1)) count++;
    return count;
}

/* Write the brief header for a payload of `length` bytes. If `is_own` is 0, write the header that
 * the peer would send. */
static void write_brief_header(const hamnet_link *link, uint8_t *header, uint8_t length,
                               uint8_t is_own)
{
    const uint8_t side = (memcmp(link->own_id, link->peer_id, ID_SIZE) > 0) == is_own;
    uint16_t parity = (uint16_t)(length << 4 | side);
    for (uint8_t step = 0; step < 12; step++)
        parity = (uint16_t)((parity & 0x800 ? parity ^ GOLAY_POLYNOMIAL : parity) << 1);
    parity |= (uint16_t)side << 12;
    parity |= count_ones(parity ^ length) & 1;
    header[0] = BRIEF_MARKER;
    header[1] = length;
    hamnet_put16(header + 2, parity);
    for (uint8_t i = 1; i < BRIEF_HEADER_SIZE; i++) header[i] ^= link->own_id[i] ^ link->peer_id[i];
}

static uint32_t brief_crc(const uint8_t *payload, uint8_t length, const uncompressed *full)
{
    const uint32_t crc = hamnet_crc32(hamnet_crc32(0, payload, length), full->packets, full->size);
    return hamnet_crc32(crc, payload + length - full->count, full->count);
}

/* ---- Sending ---- */

void hamnet_send_plain(hamnet_link *link, uint8_t size)
{
    const hamnet_header header = {LINK_CODE, size, HAMNET_PACKET, 0};
    link->frame_size = HAMNET_HEADER_SIZE + body_size(size);
    hamnet_wrap(&header, hamnet_frame_buffer(link));
}

/* Write a brief payload, and store its length in `frame_size`. Returns the frame's CRC. */
static NOINLINE uint32_t compress_headers(hamnet_link *link, uint8_t *payload, uint8_t ack_flags,
                                          int8_t length)
{
    uncompressed full;
    uint8_t *packet = full.packets, *field = payload + 1;
    *payload = full.size = full.count = 0;
    if (ack_flags) {
        hamnet_pack_ack(link, packet, ack_flags & (uint8_t)~WITH_ACK);
        memcpy(field, packet + ACK_OFFSET + 1, 3);
        memcpy(field + 3, packet + ACK_NUMBER, ACK_TAIL_SIZE);
        memcpy(field + COMPRESSED_ACK_SIZE, packet + ACK_WINDOW, 2);
        *payload = HAS_ACK | HAS_WINDOW;
        field += COMPRESSED_ACK_SIZE + 2;
        packet += ACK_SIZE;
        full.size = ACK_SIZE;
    }
    if (length != NO_DATA) {
        const uint8_t *const bytes = hamnet_pack_data(link, packet, length);
        const uint8_t is_fin = packet[0] >> 4 == FIN;
        *payload |= is_fin ? HAS_DATA | IS_FIN : HAS_DATA;
        *field++ = packet[DATA_NUMBER + 1];
        *field++ = packet[DATA_OFFSET + 2];
        *field++ = packet[DATA_OFFSET + 3];
        full.size += DATA_HEADER_SIZE;
        full.count = (uint8_t)(length - is_fin);
        memcpy(field, bytes, full.count);
    }
    link->frame_size = (uint8_t)(field - payload + full.count);
    return brief_crc(payload, link->frame_size, &full);
}

/* Build a brief frame as the outgoing frame. It holds an ACK unless `ack_flags` is 0. It holds a
 * DATA or FIN that takes `length` stream offsets, unless `length` is NO_DATA. */
void hamnet_send_brief(hamnet_link *link, uint8_t ack_flags, int8_t length)
{
    uint8_t *const frame = hamnet_frame_buffer(link), *const body = frame + BRIEF_HEADER_SIZE;
    const uint32_t crc = compress_headers(link, body, ack_flags, length);
    const hamnet_header header = {LINK_CODE, link->frame_size, HAMNET_PACKET, 0};
    hamnet_seal(&header, body, crc);
    write_brief_header(link, frame, link->frame_size, 1);
    link->frame_size = BRIEF_HEADER_SIZE + body_size(link->frame_size);
}

/* ---- Receiving ----
 *
 * The body of an incoming frame, plain or brief, is stored just after the unread stream bytes. */

static NOINLINE uint8_t *incoming_body(const hamnet_link *link)
{
    return link->in.bytes + link->in.end;
}

static size_t body_room(const hamnet_link *link)
{
    return (size_t)(link->capacity + SPARE_RECEIVE_BYTES - link->in.end);
}

/* Write the full offset that has the two low bytes at `low` and is nearest to `near`. */
static void expand_offset(uint8_t *offset, const uint8_t *low, const uint8_t *near)
{
    hamnet_put_sum(offset, near, (int16_t)(hamnet_get16(low) - hamnet_get16(near + 2)));
}

/* Rebuild the uncompressed packets of a brief payload in `*full`. Returns 0 if the payload is too
 * short for what its contents byte claims. In that case the function reads past the end of the
 * payload, but only into the CRC, the parity bytes or the buffer's spare bytes. */
static uint8_t decompress_headers(const hamnet_link *link, const uint8_t *payload, uint8_t length,
                                  uncompressed *full)
{
    const uint8_t contents = *payload, *field = payload + 1;
    uint8_t *packet = full->packets;
    full->size = 0;
    if (contents & HAS_ACK) {
        hamnet_put_head(packet, ACK, link->own_id);
        expand_offset(packet + ACK_OFFSET, field + 1, link->acked_offset);
        memcpy(packet + ACK_NUMBER, field + 3, ACK_TAIL_SIZE);
        field += COMPRESSED_ACK_SIZE;
        packet[ACK_WINDOW] = DEFAULT_WINDOW_FIELD >> 8 | (contents & TURN_ENDS);
        packet[ACK_WINDOW + 1] = (uint8_t)DEFAULT_WINDOW_FIELD;
        if (contents & HAS_WINDOW) {
            packet[ACK_WINDOW] = *field++;
            packet[ACK_WINDOW + 1] = *field++;
        }
        packet += ACK_SIZE;
        full->size = ACK_SIZE;
    }
    if (contents & HAS_DATA) {
        const int8_t ahead = (int8_t)(uint8_t)(*field - link->in.number);
        hamnet_put16(packet + DATA_NUMBER, (uint16_t)(link->in.number + (uint16_t)ahead));
        hamnet_put_head(packet, contents & IS_FIN ? FIN : DATA, link->own_id);
        expand_offset(packet + DATA_OFFSET, field + 1, link->arrived_offset);
        field += COMPRESSED_DATA_SIZE;
        full->size += DATA_HEADER_SIZE;
    }
    full->count = (uint8_t)(length - (field - payload));
    return full->count < length;
}

/* Decompress the incoming brief payload, and handle its packets if they match `crc`. Returns
 * whether they matched. */
static NOINLINE uint8_t deliver_brief(hamnet_link *link, uint8_t length, uint32_t crc)
{
    uncompressed full;
    const uint8_t *const payload = incoming_body(link), contents = *payload;
    if (!decompress_headers(link, payload, length, &full) ||
        brief_crc(payload, length, &full) != crc)
        return 0;
    link->prompted = 0;
    if (contents & HAS_DATA)
        hamnet_on_packet(link, full.packets + full.size - DATA_HEADER_SIZE,
                         DATA_HEADER_SIZE + full.count, payload + length - full.count);
    if (contents & HAS_ACK) hamnet_on_packet(link, full.packets, ACK_SIZE, NULL);
    return 1;
}

/* Correct the brief frame whose body is now complete, and deliver it or count it as failed. */
static NOINLINE void end_brief(hamnet_link *link)
{
    hamnet_frame frame = {{LINK_CODE, link->brief_length, HAMNET_PACKET, 0}, NULL, 0, 0, 0, 0, 0};
    const uint32_t crc = hamnet_unseal(&frame.header, incoming_body(link), &frame);
    if (deliver_brief(link, link->brief_length, crc))
        link->bits_corrected += (uint16_t)frame.bits_corrected;
    else hamnet_on_failure(link, link->brief_length > MAX_ACK_ONLY_PAYLOAD);
    link->brief_length = 0;
}

/* Start to receive a brief frame, and abandon any other incoming frame. The unread bytes move to
 * the start of the buffer to make room. If the body still does not fit, the frame is ignored. */
static void start_brief(hamnet_link *link, uint8_t length)
{
    const uint8_t *const unread = link->in.bytes + link->in.start;
    link->in.end -= link->in.start;
    link->in.start = link->brief_have = 0;
    link->decoder.need = 0;
    link->brief_length = body_size(length) <= body_room(link) ? length : 0;
    memmove(link->in.bytes, unread, link->in.end);
}

/* Returns the number of bits in which `heard` differs from the peer's header for this length. */
static uint8_t count_header_errors(const hamnet_link *link, const uint8_t *heard, uint8_t length)
{
    uint8_t header[BRIEF_HEADER_SIZE], errors = 0;
    write_brief_header(link, header, length, 0);
    for (uint8_t i = 0; i < BRIEF_HEADER_SIZE; i++) errors += count_ones(header[i] ^ heard[i]);
    return errors;
}

/* Start a brief frame if the four bytes at `heard` are its header. Only a header with no bit errors
 * may interrupt another frame. The receiver knows every field but the length. So it is enough to
 * try the length as received, and then with each one of its bits flipped. */
static void detect_brief_header(hamnet_link *link, const uint8_t *heard)
{
    const uint8_t max_errors = link->brief_length || link->decoder.need ? 0 : MAX_HEADER_ERRORS;
    if (link->phase < COMMITTED || count_ones(heard[0] ^ BRIEF_MARKER) > max_errors / 2) return;
    for (uint8_t flip = 0;; flip = flip ? (uint8_t)(flip << 1) : 1) {
        const uint8_t length = heard[1] ^ link->own_id[1] ^ link->peer_id[1] ^ flip;
        if (length <= MAX_PAYLOAD_BYTES && count_header_errors(link, heard, length) <= max_errors) {
            start_brief(link, length);
            return;
        }
        if (flip == 0x80 || !max_errors) return;
    }
}

/* Give one byte to the decoder of plain frames. Returns the size of the packet that the byte
 * completes, or 0. The decoder does not look for a header that ends at the last byte of a frame. */
static uint8_t read_plain(hamnet_link *link, uint8_t byte)
{
    const uint8_t *data = &byte;
    size_t left = 1;
    hamnet_frame frame;
    link->decoder.buffer = incoming_body(link);
    link->decoder.capacity = body_room(link);
    const hamnet_status status = hamnet_decode(&link->decoder, &data, &left, &frame);
    link->decoder.unchecked = 0;
    if (status != HAMNET_OK) return 0;
    link->bits_corrected += (uint16_t)frame.bits_corrected;
    link->prompted = 0;
    if (frame.header.kind != HAMNET_PACKET || frame.header.length > MAX_PAYLOAD_BYTES) return 0;
    return (uint8_t)frame.header.length;
}

/* Give one byte from the line to the receivers of both plain and brief frames.
 *
 * A plain frame that starts but is never delivered may be a HELLO under a code that this end cannot
 * decode. So a sync word sets `prompted`, and a delivered frame clears it. If it stays set, this
 * end sends a frame, from which the peer learns that this end runs the C link. */
void hamnet_read_frames(hamnet_link *link, uint8_t byte)
{
    hamnet_put_sum(link->bytes_heard, link->bytes_heard, 1);
    if (link->bytes_since_failure < INT16_MAX) link->bytes_since_failure++;
    const uint8_t size = read_plain(link, byte);
    const uint8_t *const latest = link->decoder.window + HAMNET_HEADER_SIZE - BRIEF_HEADER_SIZE;
    uint8_t *const body = incoming_body(link);
    hamnet_on_packet(link, body, size, body + DATA_HEADER_SIZE);
    if (link->decoder.need) link->brief_length = 0;
    if (link->brief_length) {
        body[link->brief_have++] = byte;
        if (link->brief_have == body_size(link->brief_length)) end_brief(link);
    }
    if (hamnet_get32(latest) == SYNC) link->prompted = 1;
    detect_brief_header(link, latest);
}
