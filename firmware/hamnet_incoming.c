/* The stream that this end reads, and what it tells the peer of it. Packets that come out of order
 * are dropped. */
#include "hamnet_link_private.h"

#include <string.h>

enum { STAMP_MICROSECONDS = 32 };
enum { READING_TIME = 10 }; /* milliseconds that an ACK waits, so that it can reopen the window */

/* A report has a BER of 2^-13, since there is no stronger code to ask for. Every frame that fails
 * counts as a slip, which asks for shorter ones. It can tell of one slip in 64 bytes at most. */
enum { REPORTED_BER = 8 * 13, MOST_SLIPS_SPAN = 64 };

APART size_t hamnet_link_available(const hamnet_link *link)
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

static uint16_t room(const hamnet_link *link)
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
    const uint8_t is_news = room(link) >= link->in.told_room + link->capacity / 2;
    if (is_news && link->state == HAMNET_LINK_OPEN && !link->in.ended) link->in.ack_owed = 1;
    return length;
}

/* An ACK has three bytes for each. The factor of 256 moves the time's into the first three. */
static void note_arrival(hamnet_link *link)
{
    link->in.sampled = ACK_SAMPLED;
    link->in.ack_owed = 1;
    hamnet_put32(link->arrival, link->now * (256 * 1000uL / STAMP_MICROSECONDS));
    memcpy(link->arrival + 3, link->bytes_heard + 1, 3);
}

void hamnet_on_data(hamnet_link *link, const uint8_t *packet, const uint8_t *data,
                          uint8_t length, uint8_t is_fin)
{
    const uint16_t number = hamnet_get16(packet + DATA_NUMBER);
    if ((uint16_t)(number - link->in.number) <= INT16_MAX) {
        link->in.number = number;
        link->in.missed = 0;
        note_arrival(link);
    }
    const uint16_t repeated = hamnet_distance(packet + DATA_OFFSET, link->arrived_offset);
    if (repeated > length || link->in.ended) return;
    length -= (uint8_t)repeated;
    if (length) {
        if (link->in.closed || link->in.end + length > link->capacity) return;
        memmove(link->in.bytes + link->in.end, data + repeated, length);
        link->in.end += length;
        link->in.told_room -= link->in.told_room > length ? length : link->in.told_room;
        if (!link->timers[ACK_TIMER]) link->timers[ACK_TIMER] = READING_TIME;
    }
    link->in.ended = is_fin;
    link->in.ack_owed = 1;
    hamnet_put_sum(link->arrived_offset, link->arrived_offset, (uint8_t)(length + is_fin));
}

/* The next ACK names the packet that failed, and so has it resent without a wait. */
void hamnet_on_failure(hamnet_link *link, uint8_t held_data)
{
    link->frames_failed++;
    link->bytes_between_failures = (link->bytes_between_failures + link->bytes_since_failure) / 2;
    link->bytes_since_failure = 0;
    if (!held_data) return;
    link->in.missed++;
    note_arrival(link);
}

APART uint16_t hamnet_report(const hamnet_link *link)
{
    uint16_t span = link->bytes_between_failures;
    uint8_t octaves = 0;
    if (span < link->bytes_since_failure) span = link->bytes_since_failure;
    while ((span >>= 1) >= MOST_SLIPS_SPAN) octaves++;
    return (uint16_t)(REPORTED_BER << 8 | octaves << 1);
}

void hamnet_pack_ack(hamnet_link *link, uint8_t *packet, uint8_t flags)
{
    if (link->in.closed) flags |= ACK_CLOSED;
    link->in.ack_owed = 0;
    link->in.told_room = room(link);
    hamnet_put16(packet + ACK_WINDOW, link->in.told_room);
    packet[ACK_WINDOW] |= flags | link->in.sampled;
    hamnet_put16(packet + ACK_NUMBER, (uint16_t)(link->in.number + link->in.missed));
    hamnet_put_head(packet, ACK, link->peer_id);
    hamnet_put_sum(packet + ACK_OFFSET, link->arrived_offset, 0);
    memcpy(packet + ACK_ARRIVAL, link->arrival, sizeof link->arrival);
    hamnet_put16(packet + ACK_REPORT, hamnet_report(link));
}
