/* The stream that this end writes. It goes back N: when an ACK names a packet whose bytes it does
 * not cover, all that is unacknowledged goes again. Each loss shortens the frames, and each
 * arrival lengthens them. */
#include "hamnet_link_private.h"

#include <string.h>

enum { SHORTENING = 16 }; /* a loss takes one part in so many off, rounded down */
enum { WINDOW_MASK = 0xFFF };
enum { SHORT_FRAMES_IN_FLIGHT = 2 }; /* further small writes wait, and are joined */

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

/* The offsets that the next packet would take, or NO_DATA. The end of the stream takes one. */
int8_t hamnet_next_length(const hamnet_link *link)
{
    const uint8_t fresh = link->out.next ? (uint8_t)(link->out.in_flight - link->out.stale) : 0;
    uint16_t end = link->out.count;
    if ((end && link->out.refused) || fresh >= HAMNET_LINK_FLIGHT) return NO_DATA;
    if (end > link->out.window) end = link->out.window;
    else if (link->out.eof == EOF_WRITTEN) end++;
    if (end <= link->out.next) return NO_DATA;
    if (end - link->out.next >= link->out.frame_data) return (int8_t)link->out.frame_data;
    return fresh < SHORT_FRAMES_IN_FLIGHT ? (int8_t)(end - link->out.next) : NO_DATA;
}

static uint16_t *end_of(hamnet_link *link, uint8_t number)
{
    return link->ends + number % HAMNET_LINK_FLIGHT;
}

/* Write the head of the next packet, which is a probe if `length` is 0. Returns its bytes. */
const uint8_t *hamnet_pack_data(hamnet_link *link, uint8_t *packet, int8_t length)
{
    const uint16_t start = link->out.next, end = (uint16_t)(start + (uint8_t)length);
    link->out.next = *end_of(link, (uint8_t)link->out.number) = end;
    if (link->out.sent < end) link->out.sent = end;
    if (link->out.in_flight < INT8_MAX) link->out.in_flight++;
    link->awaits_answer = 1;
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

static APART void shift_down(uint16_t *place, uint16_t taken)
{
    *place = *place > taken ? (uint16_t)(*place - taken) : 0;
}

static void drop_acknowledged(hamnet_link *link, uint16_t taken)
{
    if (link->out.frame_data < link->most_frame_data) link->out.frame_data++;
    if (taken > link->out.count) link->out.eof = EOF_ACKNOWLEDGED;
    link->timers[LIFE_TIMER] = link->timeout;
    hamnet_put_sum(link->acked_offset, link->acked_offset, (int16_t)taken);
    shift_down(&link->out.count, taken);
    shift_down(&link->out.next, taken);
    shift_down(&link->out.sent, taken);
    shift_down(&link->out.window, taken);
    for (uint8_t i = 0; i < HAMNET_LINK_FLIGHT; i++) shift_down(link->ends + i, taken);
    memmove(link->out.bytes, link->out.bytes + taken, link->out.count);
}

APART void hamnet_go_back(hamnet_link *link)
{
    link->out.next = 0;
    link->out.stale = link->out.in_flight;
    link->out.frame_data -= link->out.frame_data / SHORTENING;
    link->resends++;
}

/* The packet with this number, and those before it, have arrived or are lost. */
static void settle(hamnet_link *link, uint16_t number)
{
    const uint16_t later = (uint16_t)(link->out.number - 1 - number);
    if (later >= link->out.in_flight) return;
    const uint8_t settled = (uint8_t)(link->out.in_flight - later);
    const uint8_t is_fresh = settled > link->out.stale;
    const uint8_t past_timed = (uint8_t)(number - link->timed_number);
    link->out.in_flight = (uint8_t)later;
    link->out.stale = is_fresh ? 0 : (uint8_t)(link->out.stale - settled);
    if (link->out.is_timing && past_timed <= INT8_MAX) {
        link->out.is_timing = 0;
        /* In turns, one answer is for several packets. It may be to a retry, unless a later one
         * shows that retries are too hasty. */
        if (!past_timed || (link->half_duplex && (!link->tries || later)))
            hamnet_on_round_trip(link);
    }
    link->tries = 0;
    if (is_fresh && *end_of(link, (uint8_t)number)) hamnet_go_back(link);
    hamnet_await_answer(link);
}

APART void hamnet_on_ack(hamnet_link *link, const uint8_t *packet)
{
    const uint16_t taken = hamnet_distance(link->acked_offset, packet + ACK_OFFSET);
    if (taken > link->out.sent) return;
    if (taken) drop_acknowledged(link, taken);
    uint16_t window = hamnet_get16(packet + ACK_WINDOW) & WINDOW_MASK;
    /* Other ends count in units of 512 bytes, which is more than is ever in flight here. */
    if (window && !link->peer_is_small) window = HAMNET_LINK_FLIGHT * MOST_FRAME_DATA;
    if (window > link->out.window) link->out.window = window;
    if (packet[ACK_WINDOW] & ACK_SAMPLED) settle(link, hamnet_get16(packet + ACK_NUMBER));
}
