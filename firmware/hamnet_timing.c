/* The round-trip time, and how long to wait for an answer. */
#include "hamnet_link_private.h"

enum { KEEPALIVES_IN_A_TIMEOUT = 4 };
enum { TRIES_IN_A_TIMEOUT = 8 };
enum { TRIES_BEFORE_BACKOFF = 2 };
enum { ROUND_TRIP_DECAY = 16 };   /* A shorter sample counts for one part in so many. */
enum { TURN_DATA = 40 };          /* So many stream bytes take about as long as a HELLO. */
#define GOLDEN_RATIO 40503u       /* This share of 2^16 spreads near numbers apart. */
#define PEER_DELAY 50u            /* The peer's timers may take so many milliseconds. */
#define LONGEST_ROUND_TRIP 12000u /* The waits that follow from so many milliseconds fit 16 bits. */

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
uint16_t hamnet_patience(const hamnet_link *link)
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
        wait = hamnet_patience(link);
        for (uint8_t tries = TRIES_BEFORE_BACKOFF; tries < link->tries && wait < longest; tries++)
            wait = (uint16_t)(wait + wait / 2);
    } else if (link->out.count) {
        wait /= KEEPALIVES_IN_A_TIMEOUT; /* news of a reopened window may be lost */
    }
    link->timers[RETRY_TIMER] = wait;
}
