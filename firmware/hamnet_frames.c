/* The link's frames. Plain ones open a connection and probe it, and hamnet.c makes those. Brief
 * ones carry the stream, and leave out what the peer can work out:
 *
 *     marker   length (8 bits)  000  side (1)  Golay checks (12)   payload   CRC-32   checks
 *
 *     payload  contents (1)
 *              ACK   offset (3)  number (2)  stamp (3)  heard (3)  report (2)  flags and window (2)
 *              DATA  number (1)  offset (2)  bytes...
 *
 * The CRC also covers the packets in full, so a frame that is stale, or another connection's, fails
 * like a damaged one. */
#include "hamnet_link_private.h"

#include <string.h>

#define SMALL_CODE HAMNET_SECDED(120)
#define SYNC 0x1ACFFC1DuL
#define GOLAY 0xC75u /* its generator polynomial */
enum { MARKER = 0xFE, BRIEF_HEADER_SIZE = 4, MOST_HEADER_FLIPS = 2, MOST_PAYLOAD = 116 };
enum { HAS_DATA = 1, IS_FIN = 2, HAS_ACK = 4, HAS_WINDOW = 8, IS_OVER = ACK_OVER };
enum { USUAL_WINDOW = 0x1800, UNCHANGED_SIZE = ACK_SIZE - ACK_NUMBER };
enum { SHORT_ACK_SIZE = 3 + UNCHANGED_SIZE, SHORT_DATA_SIZE = 3, ACK_PAYLOAD = 3 + SHORT_ACK_SIZE };

/* What a payload stands for, but for the `count` stream bytes at its end. */
typedef struct {
    uint8_t size, count;
    uint8_t packets[ACK_SIZE + DATA_SIZE];
} meaning;

APART uint8_t *hamnet_frame_buffer(const hamnet_link *link)
{
    return link->out.bytes + link->capacity;
}

uint8_t *hamnet_plain_packet(const hamnet_link *link)
{
    return hamnet_frame_buffer(link) + HAMNET_HEADER_SIZE;
}

/* ---- The layout of a brief frame ---- */

/* The payload, its CRC, and one byte for each check bit of a SECDED word of so many bits. */
static uint8_t body_size(uint8_t length)
{
    const uint8_t data = (uint8_t)(length + 4);
    return (uint8_t)(data + 5 + (data > 11) + (data > 26) + (data > 57));
}

static uint8_t ones(uint16_t bits)
{
    uint8_t count = 0;
    for (; bits; bits &= (uint16_t)(bits - 1)) count++;
    return count;
}

/* Before a payload of this length, which is this end's own or else the peer's. */
static void write_header(const hamnet_link *link, uint8_t *header, uint8_t length, uint8_t is_own)
{
    const uint8_t side = (memcmp(link->own_id, link->peer_id, ID_SIZE) > 0) == is_own;
    uint16_t checks = (uint16_t)(length << 4 | side);
    for (uint8_t step = 0; step < 12; step++)
        checks = (uint16_t)((checks & 0x800 ? checks ^ GOLAY : checks) << 1);
    checks |= (uint16_t)side << 12;
    checks |= ones(checks ^ length) & 1;
    header[0] = MARKER;
    header[1] = length;
    hamnet_put16(header + 2, checks);
    for (uint8_t i = 1; i < BRIEF_HEADER_SIZE; i++) header[i] ^= link->own_id[i] ^ link->peer_id[i];
}

static uint32_t brief_crc(const uint8_t *payload, uint8_t length, const meaning *full)
{
    const uint32_t crc = hamnet_crc32(hamnet_crc32(0, payload, length), full->packets, full->size);
    return hamnet_crc32(crc, payload + length - full->count, full->count);
}

/* ---- Sending ---- */

void hamnet_send_plain(hamnet_link *link, uint8_t size)
{
    const hamnet_header header = {SMALL_CODE, size, HAMNET_PACKET, 0};
    link->frame_size = HAMNET_HEADER_SIZE + body_size(size);
    hamnet_wrap(&header, hamnet_frame_buffer(link));
}

/* Write the payload, and leave its length in `frame_size`. Returns the frame's CRC. */
static APART uint32_t abbreviate(hamnet_link *link, uint8_t *payload, uint8_t ack_flags,
                                 int8_t length)
{
    meaning full;
    uint8_t *packet = full.packets, *field = payload + 1;
    *payload = full.size = full.count = 0;
    if (ack_flags) {
        hamnet_pack_ack(link, packet, ack_flags & (uint8_t)~WITH_ACK);
        memcpy(field, packet + ACK_OFFSET + 1, 3);
        memcpy(field + 3, packet + ACK_NUMBER, UNCHANGED_SIZE);
        memcpy(field + SHORT_ACK_SIZE, packet + ACK_WINDOW, 2);
        *payload = HAS_ACK | HAS_WINDOW;
        field += SHORT_ACK_SIZE + 2;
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
        full.size += DATA_SIZE;
        full.count = (uint8_t)(length - is_fin);
        memcpy(field, bytes, full.count);
    }
    link->frame_size = (uint8_t)(field - payload + full.count);
    return brief_crc(payload, link->frame_size, &full);
}

/* With an ACK unless `ack_flags` is 0, and with a packet of so many offsets unless NO_DATA. */
void hamnet_send_brief(hamnet_link *link, uint8_t ack_flags, int8_t length)
{
    uint8_t *const frame = hamnet_frame_buffer(link), *const body = frame + BRIEF_HEADER_SIZE;
    const uint32_t crc = abbreviate(link, body, ack_flags, length);
    const hamnet_header header = {SMALL_CODE, link->frame_size, HAMNET_PACKET, 0};
    hamnet_seal(&header, body, crc);
    write_header(link, frame, link->frame_size, 1);
    link->frame_size = BRIEF_HEADER_SIZE + body_size(link->frame_size);
}

/* ---- Receiving. Either kind of frame puts its body behind the unread bytes. ---- */

static APART uint8_t *arriving_body(const hamnet_link *link)
{
    return link->in.bytes + link->in.end;
}

static size_t body_room(const hamnet_link *link)
{
    return (size_t)(link->capacity + SPARE_ROOM - link->in.end);
}

/* Write the offset that is nearest to `near`, and has these two low bytes. */
static void widen(uint8_t *offset, const uint8_t *low, const uint8_t *near)
{
    hamnet_put_sum(offset, near, (int16_t)(hamnet_get16(low) - hamnet_get16(near + 2)));
}

/* A payload that is too short for its contents is read beyond its end, into its CRC and checks or
 * the spare room, and then gives 0. */
static uint8_t expand(const hamnet_link *link, const uint8_t *payload, uint8_t length,
                            meaning *full)
{
    const uint8_t contents = *payload, *field = payload + 1;
    uint8_t *packet = full->packets;
    full->size = 0;
    if (contents & HAS_ACK) {
        hamnet_put_head(packet, ACK, link->own_id);
        widen(packet + ACK_OFFSET, field + 1, link->acked_offset);
        memcpy(packet + ACK_NUMBER, field + 3, UNCHANGED_SIZE);
        field += SHORT_ACK_SIZE;
        packet[ACK_WINDOW] = USUAL_WINDOW >> 8 | (contents & IS_OVER);
        packet[ACK_WINDOW + 1] = (uint8_t)USUAL_WINDOW;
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
        widen(packet + DATA_OFFSET, field + 1, link->arrived_offset);
        field += SHORT_DATA_SIZE;
        full->size += DATA_SIZE;
    }
    full->count = (uint8_t)(length - (field - payload));
    return full->count < length;
}

/* Returns whether the packets give this CRC, and so were passed on. */
static APART uint8_t deliver(hamnet_link *link, uint8_t length, uint32_t crc)
{
    meaning full;
    const uint8_t *const payload = arriving_body(link), contents = *payload;
    if (!expand(link, payload, length, &full) || brief_crc(payload, length, &full) != crc) return 0;
    link->prompted = 0;
    if (contents & HAS_DATA)
        hamnet_on_packet(link, full.packets + full.size - DATA_SIZE, DATA_SIZE + full.count,
                         payload + length - full.count);
    if (contents & HAS_ACK) hamnet_on_packet(link, full.packets, ACK_SIZE, NULL);
    return 1;
}

static APART void end_brief(hamnet_link *link)
{
    hamnet_frame frame = {{SMALL_CODE, link->brief_length, HAMNET_PACKET, 0}, NULL, 0, 0, 0, 0, 0};
    const uint32_t crc = hamnet_unseal(&frame.header, arriving_body(link), &frame);
    if (deliver(link, link->brief_length, crc))
        link->bits_corrected += (uint16_t)frame.bits_corrected;
    else hamnet_on_failure(link, link->brief_length > ACK_PAYLOAD);
    link->brief_length = 0;
}

static void start_brief(hamnet_link *link, uint8_t length)
{
    const uint8_t *const unread = link->in.bytes + link->in.start;
    link->in.end -= link->in.start;
    link->in.start = link->brief_have = 0;
    link->decoder.need = 0;
    link->brief_length = body_size(length) <= body_room(link) ? length : 0;
    memmove(link->in.bytes, unread, link->in.end);
}

static uint8_t header_flips(const hamnet_link *link, const uint8_t *heard, uint8_t length)
{
    uint8_t header[BRIEF_HEADER_SIZE], flips = 0;
    write_header(link, header, length, 0);
    for (uint8_t i = 0; i < BRIEF_HEADER_SIZE; i++) flips += ones(header[i] ^ heard[i]);
    return flips;
}

/* Only a perfect header breaks off another frame. All its fields but the length are known, so it is
 * enough to try that length, and each flip of it. */
static void seek_brief(hamnet_link *link, const uint8_t *heard)
{
    const uint8_t most_flips = link->brief_length || link->decoder.need ? 0 : MOST_HEADER_FLIPS;
    if (link->phase < COMMITTED || ones(heard[0] ^ MARKER) > most_flips / 2) return;
    for (uint8_t flip = 0;; flip = flip ? (uint8_t)(flip << 1) : 1) {
        const uint8_t length = heard[1] ^ link->own_id[1] ^ link->peer_id[1] ^ flip;
        if (length <= MOST_PAYLOAD && header_flips(link, heard, length) <= most_flips) {
            start_brief(link, length);
            return;
        }
        if (flip == 0x80 || !most_flips) return;
    }
}

/* Returns the size of the packet that has arrived, or 0. No header is looked for at the
 * last byte of a frame. */
static uint8_t read_plain(hamnet_link *link, uint8_t byte)
{
    const uint8_t *data = &byte;
    size_t left = 1;
    hamnet_frame frame;
    link->decoder.buffer = arriving_body(link);
    link->decoder.capacity = body_room(link);
    const hamnet_status status = hamnet_decode(&link->decoder, &data, &left, &frame);
    link->decoder.unchecked = 0;
    if (status != HAMNET_OK) return 0;
    link->bits_corrected += (uint16_t)frame.bits_corrected;
    link->prompted = 0;
    if (frame.header.kind != HAMNET_PACKET || frame.header.length > MOST_PAYLOAD) return 0;
    return (uint8_t)frame.header.length;
}

/* A plain frame that starts and is never delivered may be a HELLO under a code that this end cannot
 * read. That prompts it to speak, and the peer then learns that it is small. */
void hamnet_read_frames(hamnet_link *link, uint8_t byte)
{
    hamnet_put_sum(link->bytes_heard, link->bytes_heard, 1);
    if (link->bytes_since_failure < INT16_MAX) link->bytes_since_failure++;
    const uint8_t size = read_plain(link, byte);
    const uint8_t *const latest = link->decoder.window + HAMNET_HEADER_SIZE - BRIEF_HEADER_SIZE;
    uint8_t *const body = arriving_body(link);
    hamnet_on_packet(link, body, size, body + DATA_SIZE);
    if (link->decoder.need) link->brief_length = 0;
    if (link->brief_length) {
        body[link->brief_have++] = byte;
        if (link->brief_have == body_size(link->brief_length)) end_brief(link);
    }
    if (hamnet_get32(latest) == SYNC) link->prompted = 1;
    seek_brief(link, latest);
}
