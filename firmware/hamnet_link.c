/* This file opens a link, runs its timers, and chooses the next frame to send. */
#include "hamnet_link_private.h"

#include <string.h>

enum { MIN_WINDOW_BYTES = 32 };
enum { MAX_WINDOW_BYTES = 4095 };
enum { MAX_NODE = 247 };
/* A node's link id is the XOR of the bus's link id, this mask and the node's address. */
#define NODE_LINK_ID_MASK 0xB500u
enum { MAX_GOODBYES = 6 }; /* A closing end sends at most this many goodbyes. */
enum { INITIAL_BYTES_BETWEEN_FAILURES = 2048 }; /* The link assumes this until a frame fails. */

/* The initial RTT and the default timeout suit a line of REFERENCE_BAUD or faster. Both grow each
 * time that the baud rate halves, down to MIN_BAUD. A half-duplex line may have a slow radio behind
 * a fast port, so it gets the longest default timeout. */
#define INITIAL_RTT_MS 250u
#define DEFAULT_TIMEOUT_MS 30000u
enum { REFERENCE_BAUD = 4800 };
enum { MIN_BAUD = 300 };

#define DEFAULT_TURNAROUND_MS 10u

static void apply_options(hamnet_link *link, const hamnet_link_options *options)
{
    for (uint16_t baud = REFERENCE_BAUD; options->baud && options->baud < baud; baud /= 2) {
        if (baud == MIN_BAUD) break;
        link->timeout += DEFAULT_TIMEOUT_MS / 4;
        link->round_trip *= 2;
    }
    link->node = options->node;
    link->half_duplex = options->half_duplex || options->node;
    if (link->half_duplex) link->timeout = 2 * DEFAULT_TIMEOUT_MS;
    if (options->timeout_ms) link->timeout = options->timeout_ms;
    if (options->turnaround_ms) link->turnaround = options->turnaround_ms;
    link->link_id = options->link_id;
    if (link->node) link->link_id ^= NODE_LINK_ID_MASK | link->node;
}

hamnet_status hamnet_link_open(hamnet_link *link, uint8_t *memory, size_t window,
                               const hamnet_link_options *options, uint32_t seed, uint32_t now)
{
    memset(link, 0, sizeof *link);
    const uint8_t has_bad_address = options && options->node > MAX_NODE;
    if (window < MIN_WINDOW_BYTES || window > MAX_WINDOW_BYTES || has_bad_address) {
        link->state = HAMNET_LINK_RESET;
        return HAMNET_NO_ROOM;
    }
    link->now = now;
    link->capacity = link->in.told_room = (uint16_t)window;
    link->in.bytes = memory;
    link->out.bytes = memory + window + SPARE_RECEIVE_BYTES;
    link->bytes_between_failures = INITIAL_BYTES_BETWEEN_FAILURES;
    link->timeout = DEFAULT_TIMEOUT_MS;
    link->round_trip = INITIAL_RTT_MS;
    link->turnaround = DEFAULT_TURNAROUND_MS;
    if (options) apply_options(link, options);
    link->timers[GIVE_UP_TIMER] = link->timeout;
    link->hello_trip = link->round_trip;
    link->own_turnaround = link->turnaround;
    hamnet_put32(link->own_id, seed);
    hamnet_choose_id(link);
    return HAMNET_OK;
}

/* ---- Time ---- */

/* Count the timers down to `now`, and end the connection if it has timed out. */
static NOINLINE void advance_timers(hamnet_link *link, uint32_t now)
{
    const uint32_t elapsed = now - link->now;
    const uint16_t capped_elapsed = elapsed >> 16 ? UINT16_MAX : (uint16_t)elapsed;
    link->now = now;
    for (uint16_t *timer = link->timers; timer < link->timers + HAMNET_LINK_TIMERS; timer++)
        *timer = *timer > capped_elapsed ? (uint16_t)(*timer - capped_elapsed) : 0;
    if (link->timers[GIVE_UP_TIMER] || HAS_ENDED(link)) return;
    hamnet_link_abort(link);
    hamnet_lose_peer(link, HAMNET_LINK_TIMED_OUT);
}

uint16_t hamnet_link_idle_time(const hamnet_link *link)
{
    uint16_t soonest = UINT16_MAX;
    for (uint8_t i = 0; i < HAMNET_LINK_TIMERS; i++)
        if (link->timers[i] && link->timers[i] < soonest) soonest = link->timers[i];
    return soonest;
}

/* ---- Receiving ---- */

/* Restart the quiet timer if the peer seems to be sending. Noise on an idle wire makes junk bytes,
 * which seldom have more than one zero bit. Two bytes in a row that are not such junk are taken to
 * come from the peer. If `prompted` is set, the wait is shorter, so that this end sends as soon as
 * the peer has surely stopped. */
static void sense_carrier(hamnet_link *link, uint8_t byte)
{
    const uint8_t zeros = (uint8_t)~byte, was_junk = link->heard_junk;
    link->heard_junk = !(zeros & (zeros - 1));
    if (link->heard_junk || was_junk) return;
    const uint16_t wait = hamnet_patience(link);
    link->polled = 0;
    link->timers[QUIET_TIMER] = link->prompted ? wait / 4 : wait;
}

void hamnet_link_receive(hamnet_link *link, uint8_t byte, uint32_t now)
{
    advance_timers(link, now);
    sense_carrier(link, byte);
    if (!HAS_ENDED(link)) hamnet_read_frames(link, byte);
}

/* ---- Sending ---- */

/* Build the next frame of an open connection, if one is due.
 *
 * A half-duplex turn consists of data, and then an ACK that hands the line to the peer. If any data
 * is unacknowledged, a probe goes with that ACK.
 *
 * A probe is a DATA packet with no bytes. It asks the peer what became of the packets before it. A
 * probe that goes alone uses a plain frame, because a peer that has restarted needs the connection
 * id to answer with a RESET. */
static void continue_stream(hamnet_link *link, uint8_t retry_is_due)
{
    const uint8_t ack_is_due = link->node || (link->in.ack_owed && !link->timers[ACK_TIMER]);
    if (!link->timers[RETRY_TIMER] && !link->tries && link->out.sent && !link->half_duplex) {
        /* On the first timeout, resend at once. So little is in flight that a probe would cost more
         * than the resend. */
        hamnet_go_back(link);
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
        const uint8_t with_probe = link->out.sent || link->out.probe_owed || link->out.in_flight;
        hamnet_send_brief(link, WITH_ACK | ACK_TURN_ENDS, with_probe ? 0 : NO_DATA);
    } else if (retry_is_due || link->out.probe_owed) {
        link->in_turn = link->half_duplex;
        link->prompted = 0;
        link->tries++;
        hamnet_pack_data(link, hamnet_plain_packet(link), 0);
        hamnet_send_plain(link, DATA_HEADER_SIZE);
    }
}

static void send_goodbye(hamnet_link *link)
{
    link->awaits_answer = 1;
    link->prompted = 0;
    hamnet_send_brief(link, WITH_ACK | ACK_CLOSED | ACK_LEAVING | ACK_TURN_ENDS, NO_DATA);
}

/* Build the most urgent frame that is due, if there is one. */
static NOINLINE void choose_frame(hamnet_link *link)
{
    const uint8_t is_quiet = !link->timers[QUIET_TIMER];
    uint8_t retry_is_due = !link->timers[RETRY_TIMER] || (link->prompted && is_quiet);
    if (link->half_duplex && !is_quiet && !link->in_turn) return;
    if (link->node && !link->in_turn) {
        /* A node takes one turn for each poll, and never starts one by itself. */
        if (!link->polled) return;
        link->polled = 0;
        retry_is_due = 1;
    }
    if (link->reset_owed) {
        hamnet_send_plain(link, hamnet_pack_reset(link, hamnet_plain_packet(link)));
    } else if (HAS_ENDED(link)) {
        if (link->in.ack_owed) send_goodbye(link);
    } else if (link->phase < CONFIRMED) {
        if (link->answer_owed || retry_is_due)
            hamnet_send_plain(link, hamnet_pack_hello(link, hamnet_plain_packet(link)));
    } else if (!link->in.closed || link->out.eof != EOF_ACKNOWLEDGED) {
        continue_stream(link, retry_is_due);
    } else if (link->phase != LEAVING) {
        link->phase = LEAVING;
        link->tries = link->in_turn = 0;
        send_goodbye(link);
    } else if (link->in.ack_owed || retry_is_due) {
        if (++link->tries < MAX_GOODBYES) send_goodbye(link);
        else hamnet_lose_peer(link, HAMNET_LINK_CLOSED);
    }
}

int hamnet_link_transmit(hamnet_link *link, uint32_t now)
{
    advance_timers(link, now);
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
