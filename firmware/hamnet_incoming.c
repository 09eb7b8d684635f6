/* This file receives the stream that this end reads, and builds the ACKs for it. The ARQ is
 * go-back-N, so packets that arrive out of order are dropped. */
#include "hamnet_link_private.h"

#include <string.h>

/* An ACK's `stamp` counts time in units of this many microseconds. */
enum { STAMP_MICROSECONDS = 32 };

/* An ACK waits up to this long for the program to read, so that it can also reopen the window. */
enum { ACK_DELAY_MS = 10 };

/* The error report always gives a BER of 2^-13, because this link has no stronger code to ask for.
 * The field holds -8 log2 BER. */
enum { REPORTED_BER = 8 * 13 };

/* The error report counts each failed brief frame as a slip, which asks the peer for shorter
 * frames. The highest rate that the report can express is one slip in this many bytes. */
enum { MIN_BYTES_PER_SLIP = 64 };

NOINLINE size_t hamnet_link_available(const hamnet_link *link)
{
    return (size_t)(link->in.end - link->in.start);
}

int hamnet_link_peek(const hamnet_link *link)
{
    return hamnet_link_available(link) ? link->in.bytes[link->in.start] : -1;
}

int hamnet_link_at_eof(const hamnet_link *link)
{
    return link->in.ended && !hamnet_link_available(link);
}

static uint16_t receive_window(const hamnet_link *link)
{
    return (uint16_t)(link->capacity - hamnet_link_available(link));
}

size_t hamnet_link_read(hamnet_link *link, uint8_t *out, size_t capacity)
{
    size_t length = hamnet_link_available(link);
    if (length > capacity) length = capacity;
    if (!length) return 0;
    memcpy(out, link->in.bytes + link->in.start, length);
    link->in.start += (uint16_t)length;
    if (link->in.start == link->in.end) link->timers[ACK_TIMER] = 0;
    const uint8_t needs_update = receive_window(link) >= link->in.told_room + link->capacity / 2;
    if (needs_update && link->state == HAMNET_LINK_OPEN && !link->in.ended) link->in.ack_owed = 1;
    return length;
}

/* Record the time and the count of bytes heard for the next ACK, and mark that ACK as owed. An ACK
 * has three bytes for each value. The factor of 256 moves the time into the first three of the four
 * bytes that hamnet_put32 writes. */
static void record_arrival(hamnet_link *link)
{
    link->in.sampled = ACK_SAMPLED;
    link->in.ack_owed = 1;
    hamnet_put32(link->arrival, link->now * (256 * 1000uL / STAMP_MICROSECONDS));
    memcpy(link->arrival + 3, link->bytes_heard + 1, 3);
}

void hamnet_on_data(hamnet_link *link, const uint8_t *packet, const uint8_t *data, uint8_t length,
                    uint8_t is_fin)
{
    const uint16_t number = hamnet_get16(packet + DATA_NUMBER);
    if ((uint16_t)(number - link->in.number) <= INT16_MAX) {
        link->in.number = number;
        link->in.missed = 0;
        record_arrival(link);
    }
    /* `repeated` counts the bytes at the start of the packet that have already arrived. After a gap
     * in the stream, the distance wraps to more than `length`, so the packet is dropped. */
    const uint16_t repeated = hamnet_distance(packet + DATA_OFFSET, link->arrived_offset);
    if (repeated > length || link->in.ended) return;
    length -= (uint8_t)repeated;
    if (length) {
        if (link->in.closed || link->in.end + length > link->capacity) return;
        memmove(link->in.bytes + link->in.end, data + repeated, length);
        link->in.end += length;
        link->in.told_room -= link->in.told_room > length ? length : link->in.told_room;
        if (!link->timers[ACK_TIMER]) link->timers[ACK_TIMER] = ACK_DELAY_MS;
    }
    link->in.ended = is_fin;
    link->in.ack_owed = 1;
    hamnet_put_sum(link->arrived_offset, link->arrived_offset, (uint8_t)(length + is_fin));
}

/* Count a brief frame that could not be repaired. If the frame seems to have held data, the next
 * ACK names its packet number. The peer then resends the data without waiting for a timeout. On a
 * bus, the frame may have been for another node, and the poll's own probe does that job. */
void hamnet_on_failure(hamnet_link *link, uint8_t held_data)
{
    link->frames_failed++;
    link->bytes_between_failures = (link->bytes_between_failures + link->bytes_since_failure) / 2;
    link->bytes_since_failure = 0;
    if (!held_data || link->node) return;
    link->in.missed++;
    record_arrival(link);
}

/* Returns the error report that goes in a HELLO, WELCOME or ACK. */
NOINLINE uint16_t hamnet_report(const hamnet_link *link)
{
    uint16_t bytes_per_slip = link->bytes_between_failures;
    uint8_t doublings = 0;
    if (bytes_per_slip < link->bytes_since_failure) bytes_per_slip = link->bytes_since_failure;
    while ((bytes_per_slip >>= 1) >= MIN_BYTES_PER_SLIP) doublings++;
    return (uint16_t)(REPORTED_BER << 8 | doublings << 1);
}

void hamnet_pack_ack(hamnet_link *link, uint8_t *packet, uint8_t flags)
{
    if (link->in.closed) flags |= ACK_CLOSED;
    link->in.ack_owed = 0;
    link->in.told_room = receive_window(link);
    hamnet_put16(packet + ACK_WINDOW, link->in.told_room);
    packet[ACK_WINDOW] |= flags | link->in.sampled;
    hamnet_put16(packet + ACK_NUMBER, (uint16_t)(link->in.number + link->in.missed));
    hamnet_put_head(packet, ACK, link->peer_id);
    hamnet_put_sum(packet + ACK_OFFSET, link->arrived_offset, 0);
    memcpy(packet + ACK_ARRIVAL, link->arrival, sizeof link->arrival);
    hamnet_put16(packet + ACK_REPORT, hamnet_report(link));
}
