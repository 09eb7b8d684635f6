/* One end of a small link: its clock, and what is sent next. */
#include "hamnet_link_private.h"

#include <string.h>

enum { LEAST_WINDOW = 32, MOST_WINDOW = 4095 };
enum { GOODBYES = 6 };
enum { FIRST_FAILURE_SPAN = 2048 }; /* bytes between failures, until some are seen */

/* In milliseconds. The first two suit QUICK_BAUD, and grow for each halving of that. */
#define GUESSED_ROUND_TRIP 250u
#define DEFAULT_TIMEOUT 30000u
#define DEFAULT_TURNAROUND 10u
enum { QUICK_BAUD = 4800, LEAST_BAUD = 300 };

static void apply_options(hamnet_link *link, const hamnet_link_options *options)
{
    for (uint16_t baud = QUICK_BAUD; options->baud && options->baud < baud; baud /= 2) {
        if (baud == LEAST_BAUD) break;
        link->timeout += DEFAULT_TIMEOUT / 4;
        link->round_trip *= 2;
    }
    if (options->timeout_ms) link->timeout = options->timeout_ms;
    if (options->turnaround_ms) link->turnaround = options->turnaround_ms;
    link->link_id = options->link_id;
    link->half_duplex = options->half_duplex;
}

hamnet_status hamnet_link_open(hamnet_link *link, uint8_t *memory, size_t window,
                               const hamnet_link_options *options, uint32_t seed, uint32_t now)
{
    memset(link, 0, sizeof *link);
    if (window < LEAST_WINDOW || window > MOST_WINDOW) {
        link->state = HAMNET_LINK_RESET;
        return HAMNET_NO_ROOM;
    }
    link->now = now;
    link->capacity = link->in.told_room = (uint16_t)window;
    link->in.bytes = memory;
    link->out.bytes = memory + window + SPARE_ROOM;
    link->bytes_between_failures = FIRST_FAILURE_SPAN;
    link->timeout = DEFAULT_TIMEOUT;
    link->round_trip = GUESSED_ROUND_TRIP;
    link->turnaround = DEFAULT_TURNAROUND;
    if (options) apply_options(link, options);
    link->timers[LIFE_TIMER] = link->timeout;
    link->hello_trip = link->round_trip;
    hamnet_put32(link->own_id, seed);
    hamnet_choose_id(link);
    return HAMNET_OK;
}

/* ---- Time ---- */

static APART void pass_time(hamnet_link *link, uint32_t now)
{
    const uint32_t since = now - link->now;
    const uint16_t passed = since >> 16 ? UINT16_MAX : (uint16_t)since;
    link->now = now;
    for (uint16_t *timer = link->timers; timer < link->timers + HAMNET_LINK_TIMERS; timer++)
        *timer = *timer > passed ? (uint16_t)(*timer - passed) : 0;
    if (link->timers[LIFE_TIMER] || HAS_ENDED(link)) return;
    hamnet_link_abort(link);
    hamnet_lose_peer(link, HAMNET_LINK_TIMED_OUT);
}

uint16_t hamnet_link_idle_time(const hamnet_link *link)
{
    uint16_t least = UINT16_MAX;
    for (uint8_t i = 0; i < HAMNET_LINK_TIMERS; i++)
        if (link->timers[i] && link->timers[i] < least) least = link->timers[i];
    return least;
}

/* ---- Receiving ---- */

/* Noise on an idle wire makes stray bytes, with hardly a zero bit in them. Two others in a row are
 * taken for the peer's. An end that is prompted speaks as soon as those have surely stopped. */
static void sense_carrier(hamnet_link *link, uint8_t byte)
{
    const uint8_t zeros = (uint8_t)~byte, was_junk = link->heard_junk;
    link->heard_junk = !(zeros & (zeros - 1));
    if (link->heard_junk || was_junk) return;
    const uint16_t wait = hamnet_patience(link);
    link->timers[QUIET_TIMER] = link->prompted ? wait / 4 : wait;
}

void hamnet_link_receive(hamnet_link *link, uint8_t byte, uint32_t now)
{
    pass_time(link, now);
    if (HAS_ENDED(link)) return;
    sense_carrier(link, byte);
    hamnet_read_frames(link, byte);
}

/* ---- Sending ---- */

/* A turn on a half-duplex line is data, and then an ACK that hands the line over. A probe goes with
 * that if data is in flight.
 *
 * A probe asks what became of the packets before it. Alone, it is plain, because a peer that has
 * restarted needs the connection's id to refuse it. */
static void continue_stream(hamnet_link *link, uint8_t is_retry)
{
    const uint8_t ack_is_due = link->in.ack_owed && !link->timers[ACK_TIMER];
    if (!link->timers[RETRY_TIMER] && !link->tries && link->out.sent && !link->half_duplex) {
        hamnet_go_back(link); /* so little is in flight that to ask first would cost more */
        link->tries++;
    }
    const int8_t length = hamnet_next_length(link);
    if (ack_is_due && !link->half_duplex) {
        hamnet_send_brief(link, WITH_ACK, NO_DATA);
    } else if (length != NO_DATA) {
        link->in_turn = link->half_duplex;
        hamnet_send_brief(link, 0, length);
    } else if (link->in_turn || ack_is_due) {
        link->in_turn = 0;
        hamnet_send_brief(link, WITH_ACK | ACK_OVER, link->out.sent ? 0 : NO_DATA);
    } else if (is_retry) {
        link->in_turn = link->half_duplex;
        link->prompted = 0;
        link->tries++;
        hamnet_pack_data(link, hamnet_plain_packet(link), 0);
        hamnet_send_plain(link, DATA_SIZE);
    }
}

static void say_goodbye(hamnet_link *link)
{
    link->awaits_answer = 1;
    link->prompted = 0;
    hamnet_send_brief(link, WITH_ACK | ACK_CLOSED | ACK_GONE | ACK_OVER, NO_DATA);
}

/* Make the most urgent frame that is due, if any is. */
static APART void choose_frame(hamnet_link *link)
{
    const uint8_t is_quiet = !link->timers[QUIET_TIMER];
    const uint8_t is_retry = !link->timers[RETRY_TIMER] || (link->prompted && is_quiet);
    if (link->half_duplex && !is_quiet && !link->in_turn) return;
    if (link->reset_owed) {
        hamnet_send_plain(link, hamnet_pack_reset(link, hamnet_plain_packet(link)));
    } else if (HAS_ENDED(link)) {
        if (link->in.ack_owed) say_goodbye(link);
    } else if (link->phase < CONFIRMED) {
        if (link->answer_owed || is_retry)
            hamnet_send_plain(link, hamnet_pack_hello(link, hamnet_plain_packet(link)));
    } else if (!link->in.closed || link->out.eof != EOF_ACKNOWLEDGED) {
        continue_stream(link, is_retry);
    } else if (link->phase != LEAVING) {
        link->phase = LEAVING;
        link->tries = link->in_turn = 0;
        say_goodbye(link);
    } else if (link->in.ack_owed || is_retry) {
        if (++link->tries < GOODBYES) say_goodbye(link);
        else hamnet_lose_peer(link, HAMNET_LINK_CLOSED);
    }
}

int hamnet_link_transmit(hamnet_link *link, uint32_t now)
{
    pass_time(link, now);
    if (!link->frame_size) choose_frame(link);
    if (!link->frame_size) return -1;
    const uint8_t byte = hamnet_frame_buffer(link)[link->frame_next++];
    if (link->frame_next == link->frame_size) {
        if (link->awaits_answer) hamnet_await_answer(link);
        link->frame_size = link->frame_next = link->awaits_answer = 0;
        link->timers[QUIET_TIMER] = hamnet_patience(link);
    }
    return byte;
}
