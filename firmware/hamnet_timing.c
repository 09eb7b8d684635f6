/* This file estimates the round-trip time (RTT), and decides how long to wait for an answer. */
#include "hamnet_link_private.h"

/* An idle link sends this many keepalive probes in the length of one timeout. */
enum { KEEPALIVES_PER_TIMEOUT = 4 };

/* While the peer has no room for its data, a link probes this many times as often as when idle. */
enum { WINDOW_PROBES_PER_KEEPALIVE = 4 };

/* The wait between retries stops growing once it reaches the timeout divided by this. */
enum { BACKOFF_LIMIT_DIVISOR = 12 };

enum { TRIES_BEFORE_BACKOFF = 2 };

/* A sample below the RTT estimate lowers the estimate by the difference divided by this. */
enum { RTT_DECAY_DIVISOR = 16 };

/* This many stream bytes take about as long to send as one HELLO. */
enum { STREAM_BYTES_PER_HELLO = 40 };

/* This is 2^16 divided by the golden ratio. Multiplying by it spreads nearby numbers apart. */
#define HASH_MULTIPLIER 40503u

/* The peer's timers may delay an answer by this long. */
#define PEER_DELAY_MS 50u

/* RTT samples are capped at this value, so that the waits computed from them fit 16 bits. */
#define MAX_RTT_MS 12000u

/* Update the RTT estimate, now that the timed packet has been answered. Frames differ in size, so
 * the estimate follows the peaks: it rises at once and falls slowly. */
void hamnet_on_round_trip(hamnet_link *link)
{
    uint16_t sample = (uint16_t)((uint16_t)link->now - link->timed_at);
    if (sample > MAX_RTT_MS) sample = MAX_RTT_MS;
    if (link->phase < CONFIRMED) link->hello_trip = sample;
    else if (sample < link->round_trip)
        sample = (uint16_t)(link->round_trip - (link->round_trip - sample) / RTT_DECAY_DIVISOR);
    link->round_trip = sample;
}

/* Returns how many milliseconds an answer may take.
 *
 * On a half-duplex line, the port may still hold a whole turn. The time to send that turn is
 * estimated from the RTT of the handshake. A pseudorandom jitter then adds up to half of the wait,
 * so that two ends that collide drift apart. */
uint16_t hamnet_patience(const hamnet_link *link)
{
    uint16_t wait = (uint16_t)(link->round_trip + link->round_trip / 8 + PEER_DELAY_MS);
    uint16_t turn_time = link->hello_trip;
    if (!link->half_duplex) return wait;
    for (uint16_t data = 0; data < link->out.next && turn_time < MAX_RTT_MS;
         data += STREAM_BYTES_PER_HELLO)
        turn_time += link->hello_trip / 2;
    if (wait < turn_time) wait = turn_time;
    const uint16_t jitter = (uint16_t)((link->out.number + (uint16_t)link->now) * HASH_MULTIPLIER);
    return (uint16_t)(wait + jitter % (wait / 2));
}

/* Start the retry timer. While an answer is outstanding, the wait backs off as the tries mount.
 * Otherwise the timer schedules a keepalive probe or a window probe. */
void hamnet_await_answer(hamnet_link *link)
{
    uint16_t wait = link->timeout / KEEPALIVES_PER_TIMEOUT;
    if (link->out.in_flight || link->phase != CONFIRMED) {
        const uint16_t backoff_limit = link->timeout / BACKOFF_LIMIT_DIVISOR;
        /* HELLOs back off faster. A slow radio would otherwise be sending them all the time, and
         * would never receive the answer. */
        const uint8_t is_opening = link->phase < CONFIRMED;
        wait = hamnet_patience(link);
        for (uint8_t tries = TRIES_BEFORE_BACKOFF; tries < link->tries && wait < backoff_limit;
             tries++)
            wait = (uint16_t)(wait + (is_opening ? wait : wait / 2));
    } else if (link->out.count) {
        wait /= WINDOW_PROBES_PER_KEEPALIVE; /* The ACK that reopens the window may be lost. */
    }
    link->timers[RETRY_TIMER] = wait;
}

/* The peer's turn has ended, so this end may send after a turnaround. A bus with no bias makes one
 * stray byte as the peer's driver switches off. Setting `heard_junk` keeps that byte from being
 * taken for more of the peer's turn. */
NOINLINE void hamnet_on_handed_over(hamnet_link *link)
{
    link->timers[QUIET_TIMER] = link->turnaround;
    link->polled = link->heard_junk = 1;
}
