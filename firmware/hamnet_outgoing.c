/* This file sends the stream that this end writes, with go-back-N ARQ. When an ACK names a packet
 * but does not cover its bytes, all unacknowledged bytes are sent again. Each loss shortens the
 * frames, and each ACK for new bytes lengthens them. */
#include "hamnet_link_private.h"

#include <string.h>

/* A loss shortens the frames by their length divided by this, rounded down. */
enum { SHORTENING_DIVISOR = 16 };

/* This mask separates an ACK's window from its flags. */
enum { WINDOW_MASK = 0xFFF };

/* A short frame waits while this many packets are in flight, so that small writes are joined. */
enum { SHORT_FRAME_FLIGHT_LIMIT = 2 };

size_t hamnet_link_room(const hamnet_link *link)
{
    if (link->out.eof || link->out.refused || link->state >= HAMNET_LINK_CLOSED) return 0;
    return (size_t)(link->capacity - link->out.count);
}

size_t hamnet_link_unacknowledged(const hamnet_link *link) { return link->out.count; }

size_t hamnet_link_write(hamnet_link *link, const uint8_t *data, size_t length)
{
    const size_t room = hamnet_link_room(link);
    if (length > room) length = room;
    if (length) memcpy(link->out.bytes + link->out.count, data, length);
    link->out.count += (uint16_t)length;
    return length;
}

void hamnet_link_write_eof(hamnet_link *link)
{
    if (!link->out.eof) link->out.eof = EOF_WRITTEN;
}

void hamnet_link_check(hamnet_link *link) { link->out.probe_owed = 1; }

int hamnet_link_is_checking(const hamnet_link *link)
{
    return link->state == HAMNET_LINK_OPEN && (link->out.probe_owed || link->out.in_flight);
}

/* Returns how many stream offsets the next packet would take, or NO_DATA if no data may be sent
 * now. Each byte takes one offset, and so does the end of the stream. */
int8_t hamnet_next_length(const hamnet_link *link)
{
    /* `active` counts the packets in flight that were sent since the link last went back. */
    const uint8_t active = link->out.next ? (uint8_t)(link->out.in_flight - link->out.stale) : 0;
    uint16_t end = link->out.count;
    if ((end && link->out.refused) || active >= HAMNET_LINK_FLIGHT) return NO_DATA;
    if (end > link->out.window) end = link->out.window;
    else if (link->out.eof == EOF_WRITTEN) end++;
    if (end <= link->out.next) return NO_DATA;
    if (end - link->out.next >= link->out.frame_data) return (int8_t)link->out.frame_data;
    return active < SHORT_FRAME_FLIGHT_LIMIT ? (int8_t)(end - link->out.next) : NO_DATA;
}

/* Returns the entry that records where the packet with this number ends in `out.bytes`. */
static uint16_t *packet_end(hamnet_link *link, uint8_t number)
{
    return link->ends + number % HAMNET_LINK_FLIGHT;
}

/* Write the header of the next DATA or FIN, and count the packet as sent. The packet is a probe if
 * `length` is 0. Returns the address of its stream bytes. */
const uint8_t *hamnet_pack_data(hamnet_link *link, uint8_t *packet, int8_t length)
{
    const uint16_t start = link->out.next, end = (uint16_t)(start + (uint8_t)length);
    link->out.next = *packet_end(link, (uint8_t)link->out.number) = end;
    if (link->out.sent < end) link->out.sent = end;
    if (link->out.in_flight < INT8_MAX) link->out.in_flight++;
    link->awaits_answer = 1;
    link->out.probe_owed = 0;
    if (!link->out.is_timing) {
        link->out.is_timing = 1;
        link->timed_number = (uint8_t)link->out.number;
        link->timed_at = (uint16_t)link->now;
    }
    hamnet_put_head(packet, length && end > link->out.count ? FIN : DATA, link->peer_id);
    hamnet_put16(packet + DATA_NUMBER, link->out.number++);
    hamnet_put_sum(packet + DATA_OFFSET, link->acked_offset, (int16_t)start);
    return link->out.bytes + start;
}

static NOINLINE void subtract_clamped(uint16_t *value, uint16_t amount)
{
    *value = *value > amount ? (uint16_t)(*value - amount) : 0;
}

/* Remove `acked` newly acknowledged offsets from the front of the send buffer. */
static void drop_acknowledged(hamnet_link *link, uint16_t acked)
{
    if (link->out.frame_data < link->most_frame_data) link->out.frame_data++;
    if (acked > link->out.count) link->out.eof = EOF_ACKNOWLEDGED;
    link->timers[GIVE_UP_TIMER] = link->timeout;
    hamnet_put_sum(link->acked_offset, link->acked_offset, (int16_t)acked);
    subtract_clamped(&link->out.count, acked);
    subtract_clamped(&link->out.next, acked);
    subtract_clamped(&link->out.sent, acked);
    subtract_clamped(&link->out.window, acked);
    for (uint8_t i = 0; i < HAMNET_LINK_FLIGHT; i++) subtract_clamped(link->ends + i, acked);
    memmove(link->out.bytes, link->out.bytes + acked, link->out.count);
}

/* Start again from the first unacknowledged byte, with shorter frames. */
NOINLINE void hamnet_go_back(hamnet_link *link)
{
    link->out.next = 0;
    link->out.stale = link->out.in_flight;
    link->out.frame_data -= link->out.frame_data / SHORTENING_DIVISOR;
    link->resends++;
}

/* Handle the packet number in an ACK. That packet and all before it have either arrived or been
 * lost, so they are no longer in flight. If the packet's bytes are still unacknowledged, go back,
 * unless the link has already gone back since it sent the packet. */
static void on_acked_number(hamnet_link *link, uint16_t number)
{
    const uint16_t later = (uint16_t)(link->out.number - 1 - number);
    if (later >= link->out.in_flight) return;
    const uint8_t resolved = (uint8_t)(link->out.in_flight - later);
    const uint8_t is_active = resolved > link->out.stale;
    const uint8_t past_timed = (uint8_t)(number - link->timed_number);
    link->out.in_flight = (uint8_t)later;
    link->out.stale = is_active ? 0 : (uint8_t)(link->out.stale - resolved);
    if (link->out.is_timing && past_timed <= INT8_MAX) {
        link->out.is_timing = 0;
        /* On a half-duplex line, one ACK answers several packets, so an ACK for a packet after the
         * timed one also gives an RTT sample. After a retry that sample is skipped, because the ACK
         * may answer the retry. It is kept if a still later packet is in flight, which shows that
         * the retries come too soon. */
        if (!past_timed || (link->half_duplex && (!link->tries || later)))
            hamnet_on_round_trip(link);
    }
    link->tries = 0;
    if (is_active && *packet_end(link, (uint8_t)number)) hamnet_go_back(link);
    hamnet_await_answer(link);
}

NOINLINE void hamnet_on_ack(hamnet_link *link, const uint8_t *packet)
{
    const uint16_t acked = hamnet_distance(link->acked_offset, packet + ACK_OFFSET);
    if (acked > link->out.sent) return;
    if (acked) drop_acknowledged(link, acked);
    uint16_t window = hamnet_get16(packet + ACK_WINDOW) & WINDOW_MASK;
    /* A peer that does not run the C link counts its window in units of 512 bytes. One unit is more
     * than this end ever has in flight. */
    if (window && !link->peer_is_small) window = HAMNET_LINK_FLIGHT * MOST_FRAME_DATA;
    if (window > link->out.window) link->out.window = window;
    if (packet[ACK_WINDOW] & ACK_SAMPLED) on_acked_number(link, hamnet_get16(packet + ACK_NUMBER));
}
