/* One end of a small link: its timers, where each packet goes, and what is sent next. */
#include "hamnet_link_private.h"

#include <string.h>

enum { LEAST_WINDOW = 32, MOST_WINDOW = 4095 };
enum { GOODBYES = 6, KEEPALIVES_IN_A_TIMEOUT = 4, TRIES_IN_A_TIMEOUT = 8 };
enum { TRIES_BEFORE_BACKOFF = 2 };
enum { ROUND_TRIP_DECAY = 16 };     /* a shorter sample counts for one part */
enum { TURN_DATA = 40 };            /* stream bytes that take about as long as a HELLO */
enum { FIRST_FAILURE_SPAN = 2048 }; /* bytes between failures, until some are seen */
#define GOLDEN_RATIO 40503u         /* of 2^16, which spreads near numbers apart */

/* In milliseconds. The first two suit QUICK_BAUD, and grow for each halving of that. */
#define GUESSED_ROUND_TRIP 250u
#define DEFAULT_TIMEOUT 30000u
#define DEFAULT_TURNAROUND 10u
#define PEER_DELAY 50u            /* for the peer's timers */
#define LONGEST_ROUND_TRIP 12000u /* so that the waits which follow from it fit 16 bits */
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

/* ---- Ending ---- */

static uint8_t has_ended(const hamnet_link *link) { return link->state >= HAMNET_LINK_CLOSED; }

void hamnet_link_close(hamnet_link *link)
{
    hamnet_link_write_eof(link);
    link->in.closed = 1;
}

void hamnet_link_abort(hamnet_link *link)
{
    if (has_ended(link)) return;
    link->state = HAMNET_LINK_RESET;
    if (link->phase != SEEKING) hamnet_owe_reset(link, link->own_id);
}

/* It is no failure if nothing more was to go either way. */
static void lose_peer(hamnet_link *link, uint8_t state)
{
    const uint8_t owes_nothing = link->in.ended && !link->out.count;
    link->state = owes_nothing || link->phase == LEAVING ? HAMNET_LINK_CLOSED : state;
    link->in.ack_owed = 0;
}

/* The peer reads no more, and may be leaving too. */
static void on_peer_closed(hamnet_link *link, uint8_t flags)
{
    link->out.refused = 1;
    if (flags & ACK_GONE && link->in.ended) {
        lose_peer(link, HAMNET_LINK_RESET);
        link->in.ack_owed = link->phase != LEAVING; /* a goodbye, unless this end has said one */
    } else if (link->in.closed && link->out.count) {
        hamnet_link_abort(link);
    }
}

/* ---- Time ---- */

static APART void pass_time(hamnet_link *link, uint32_t now)
{
    const uint32_t since = now - link->now;
    const uint16_t passed = since >> 16 ? UINT16_MAX : (uint16_t)since;
    link->now = now;
    for (uint16_t *timer = link->timers; timer < link->timers + HAMNET_LINK_TIMERS; timer++)
        *timer = *timer > passed ? (uint16_t)(*timer - passed) : 0;
    if (link->timers[LIFE_TIMER] || has_ended(link)) return;
    hamnet_link_abort(link);
    lose_peer(link, HAMNET_LINK_TIMED_OUT);
}

uint16_t hamnet_link_idle_time(const hamnet_link *link)
{
    uint16_t least = UINT16_MAX;
    for (uint8_t i = 0; i < HAMNET_LINK_TIMERS; i++)
        if (link->timers[i] && link->timers[i] < least) least = link->timers[i];
    return least;
}

/* The timed packet has been answered. Frames differ in size, so the estimate follows the peaks. */
void hamnet_on_round_trip(hamnet_link *link)
{
    uint16_t sample = (uint16_t)((uint16_t)link->now - link->timed_at);
    if (sample > LONGEST_ROUND_TRIP) sample = LONGEST_ROUND_TRIP;
    if (link->phase < CONFIRMED) link->hello_trip = sample;
    else if (sample < link->round_trip)
        sample = (uint16_t)(link->round_trip - (link->round_trip - sample) / ROUND_TRIP_DECAY);
    link->round_trip = sample;
}

/* How long an answer may take. On a half-duplex line, the port may still hold a whole turn, whose
 * length is judged by the HELLOs'. The wait is then up to half as long again, by chance, so that
 * two ends that collide drift apart. */
static uint16_t patience(const hamnet_link *link)
{
    uint16_t usual = (uint16_t)(link->round_trip + link->round_trip / 8 + PEER_DELAY);
    uint16_t turn = link->hello_trip;
    if (!link->half_duplex) return usual;
    for (uint16_t data = 0; data < link->out.next && turn < LONGEST_ROUND_TRIP; data += TURN_DATA)
        turn += link->hello_trip / 2;
    if (usual < turn) usual = turn;
    const uint16_t chance = (uint16_t)((link->out.number + (uint16_t)link->now) * GOLDEN_RATIO);
    return (uint16_t)(usual + chance % (usual / 2));
}

void hamnet_await_answer(hamnet_link *link)
{
    uint16_t wait = link->timeout / KEEPALIVES_IN_A_TIMEOUT;
    if (link->out.in_flight || link->phase != CONFIRMED) {
        const uint16_t longest = link->timeout / TRIES_IN_A_TIMEOUT;
        wait = patience(link);
        for (uint8_t tries = TRIES_BEFORE_BACKOFF; tries < link->tries && wait < longest; tries++)
            wait = (uint16_t)(wait + wait / 2);
    } else if (link->out.count) {
        wait /= KEEPALIVES_IN_A_TIMEOUT; /* news of a reopened window may be lost */
    }
    link->timers[RETRY_TIMER] = wait;
}

/* ---- Receiving ---- */

APART void hamnet_on_confirmed(hamnet_link *link)
{
    if (link->phase != COMMITTED) return;
    link->phase = CONFIRMED;
    link->state = HAMNET_LINK_OPEN;
    link->tries = 0;
}

/* `data` is where a DATA or FIN has its bytes, which count in `size`. The packet loses its type, so
 * that it starts with an id. */
APART void hamnet_on_packet(hamnet_link *link, uint8_t *packet, uint8_t size, const uint8_t *data)
{
    if (size < RESET_SIZE || has_ended(link)) return;
    const uint8_t type = packet[0] >> 4;
    packet[0] &= ID_HIGH_MASK;
    if (type == HELLO || type == WELCOME) {
        if (size >= HELLO_SIZE) hamnet_on_hello(link, packet, size, type == WELCOME);
    } else if (link->phase < COMMITTED) {
        if (type != RESET) hamnet_on_stray(link, packet);
    } else if (type == RESET) {
        const uint8_t is_for_link = hamnet_get16(packet + RESET_LINK_ID) == link->link_id;
        if (is_for_link && hamnet_is_same_id(packet, link->peer_id))
            lose_peer(link, HAMNET_LINK_RESET);
    } else if (hamnet_is_same_id(packet, link->own_id)) {
        hamnet_on_confirmed(link);
        if (type == ACK && size >= ACK_SIZE) {
            hamnet_on_ack(link, packet);
            if (packet[ACK_WINDOW] & ACK_OVER) link->timers[QUIET_TIMER] = link->turnaround;
            if (packet[ACK_WINDOW] & ACK_CLOSED) on_peer_closed(link, packet[ACK_WINDOW]);
        } else if ((type == DATA || type == FIN) && size >= DATA_SIZE) {
            hamnet_on_data(link, packet, data, (uint8_t)(size - DATA_SIZE), type == FIN);
        }
        /* While data is under way, only its arrival is a sign of life. */
        if (!link->out.sent || link->out.refused) link->timers[LIFE_TIMER] = link->timeout;
    }
}

/* Noise on an idle wire makes stray bytes, with hardly a zero bit in them. Two others in a row are
 * taken for the peer's. An end that is prompted speaks as soon as those have surely stopped. */
static void sense_carrier(hamnet_link *link, uint8_t byte)
{
    const uint8_t zeros = (uint8_t)~byte, was_junk = link->heard_junk;
    link->heard_junk = !(zeros & (zeros - 1));
    if (link->heard_junk || was_junk) return;
    const uint16_t wait = patience(link);
    link->timers[QUIET_TIMER] = link->prompted ? wait / 4 : wait;
}

void hamnet_link_receive(hamnet_link *link, uint8_t byte, uint32_t now)
{
    pass_time(link, now);
    if (has_ended(link)) return;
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
        hamnet_send_reset(link);
    } else if (has_ended(link)) {
        if (link->in.ack_owed) say_goodbye(link);
    } else if (link->phase < CONFIRMED) {
        if (link->answer_owed || is_retry) hamnet_send_hello(link);
    } else if (!link->in.closed || link->out.eof != EOF_ACKNOWLEDGED) {
        continue_stream(link, is_retry);
    } else if (link->phase != LEAVING) {
        link->phase = LEAVING;
        link->tries = link->in_turn = 0;
        say_goodbye(link);
    } else if (link->in.ack_owed || is_retry) {
        if (++link->tries < GOODBYES) say_goodbye(link);
        else lose_peer(link, HAMNET_LINK_CLOSED);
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
        link->timers[QUIET_TIMER] = patience(link);
    }
    return byte;
}
