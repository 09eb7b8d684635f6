/* This file agrees on connection ids with the peer, as hamnet/link/handshake/_handshake.py does.
 *
 * An end repeats a HELLO that carries its id. It answers a HELLO by naming the id that it heard. It
 * commits to a peer only when that peer names its id. It then repeats WELCOME until the peer has
 * committed too. */
#include "hamnet_link_private.h"

/* A capability is its type (4 bits), the length of its value (4 bits), and that value. */
enum { CAPABILITY_TAKES_TURNS = 5, CAPABILITY_WAIT = 7, CAPABILITY_SMALL = 9 };

/* These are the sizes, in bytes, of the capabilities that this end sends. */
enum {
    SMALL_CAPABILITY_SIZE = 3, /* On a full-duplex line, it sends only CAPABILITY_SMALL. */
    ALL_CAPABILITIES_SIZE = 7  /* On a half-duplex line, it sends all three. */
};

/* This end ignores a peer's request for a turnaround of this length or more. */
enum { TURNAROUND_LIMIT_MS = 4000 };

/* Choose a new connection id, and set the first stream offset and packet number from it. The id is
 * a hash of the fields from `own_id` up to `bits_corrected`. Those hold the seed or the last id,
 * what was heard from the line, and the time. */
void hamnet_choose_id(hamnet_link *link)
{
    const size_t first = offsetof(hamnet_link, own_id), end = offsetof(hamnet_link, bits_corrected);
    hamnet_put32(link->own_id, hamnet_crc32(0, (const uint8_t *)link + first, end - first) | 1);
    link->own_id[0] &= ID_HIGH_MASK;
    if (link->node) link->own_id[ID_ADDRESS] = link->node;
    hamnet_put_first_offset(link->acked_offset, link->own_id);
    link->out.number = hamnet_get16(link->own_id + 2);
}

/* Write a HELLO, or a WELCOME if this end has committed. */
uint8_t hamnet_pack_hello(hamnet_link *link, uint8_t *packet)
{
    uint8_t *const capabilities = packet + HELLO_SIZE;
    hamnet_put_head(packet, link->phase == COMMITTED ? WELCOME : HELLO, link->own_id);
    hamnet_put_head(packet + HELLO_HEARD_ID, 0, link->peer_id);
    hamnet_put16(packet + HELLO_LINK_ID, link->link_id);
    packet[HELLO_ATTEMPT] = ++link->attempt;
    packet[HELLO_HEARD_ATTEMPT] = link->heard_attempt;
    hamnet_put16(packet + HELLO_REPORT, hamnet_report(link));
    capabilities[0] = CAPABILITY_SMALL << 4 | 2;
    hamnet_put16(capabilities + 1, link->capacity);
    capabilities[3] = CAPABILITY_TAKES_TURNS << 4;
    capabilities[4] = CAPABILITY_WAIT << 4 | 2;
    hamnet_put16(capabilities + 5, link->turnaround);
    link->timed_at = (uint16_t)link->now;
    if (!link->answer_owed && link->tries < UINT8_MAX) link->tries++;
    link->answer_owed = link->prompted = 0;
    link->awaits_answer = 1;
    return HELLO_SIZE + (link->half_duplex ? ALL_CAPABILITIES_SIZE : SMALL_CAPABILITY_SIZE);
}

/* Apply the `left` bytes of capabilities from the peer's HELLO or WELCOME. */
static void read_capabilities(hamnet_link *link, const uint8_t *entry, uint8_t left)
{
    uint16_t window = link->capacity;
    link->peer_is_small = 0;
    link->turnaround = link->own_turnaround;
    for (uint8_t size; left && (size = *entry & 0xF) < left; entry += size + 1, left -= size + 1) {
        const uint8_t type = *entry >> 4;
        const uint16_t value = size == 2 ? hamnet_get16(entry + 1) : size == 1 ? entry[1] : 0;
        if (type == CAPABILITY_TAKES_TURNS) link->half_duplex = 1;
        if (type == CAPABILITY_WAIT && value > link->turnaround && value < TURNAROUND_LIMIT_MS)
            link->turnaround = value;
        if (type == CAPABILITY_SMALL && value > 1) {
            link->peer_is_small = 1;
            if (value < window) window = value;
        }
    }
    link->out.window = window;
    /* A frame takes at most half the window, so that one frame can be on the line while the one
     * before it is acknowledged. */
    window /= 2;
    link->most_frame_data = window < MOST_FRAME_DATA ? (uint8_t)window : MOST_FRAME_DATA;
    link->out.frame_data = link->most_frame_data;
}

/* Commit to the peer in `peer_id`. Its answer gives an RTT sample only if it names this end's
 * latest attempt. */
static void commit(hamnet_link *link, uint8_t named_attempt)
{
    link->phase = COMMITTED;
    link->tries = 0;
    link->in.number = (uint16_t)(hamnet_get16(link->peer_id + 2) - 1);
    hamnet_put_first_offset(link->arrived_offset, link->peer_id);
    if (named_attempt == link->attempt) hamnet_on_round_trip(link);
}

/* Open the link, now that a packet has shown that the peer has committed too. */
NOINLINE void hamnet_on_confirmed(hamnet_link *link)
{
    if (link->phase != COMMITTED) return;
    link->phase = CONFIRMED;
    link->state = HAMNET_LINK_OPEN;
    link->tries = 0;
}

void hamnet_on_hello(hamnet_link *link, const uint8_t *packet, uint8_t size, uint8_t is_welcome)
{
    const uint8_t names_this_end = hamnet_is_same_id(packet + HELLO_HEARD_ID, link->own_id);
    if (hamnet_get16(packet + HELLO_LINK_ID) != link->link_id) return;
    if (link->node && packet[ID_ADDRESS]) return; /* A node talks only to the host. */
    if (is_welcome && !names_this_end) {
        if (link->node && link->phase < COMMITTED) {
            /* The host has committed to the id that this node had before it restarted. */
            hamnet_owe_reset(link, packet + HELLO_HEARD_ID);
            hamnet_on_handed_over(link);
        }
        return;
    }
    if (hamnet_is_same_id(packet, link->own_id)) {
        /* The packet is an echo of this end's own, or comes from a peer that chose the same id. */
        if (link->phase == SEEKING && !link->half_duplex) hamnet_choose_id(link);
        return;
    }
    if (link->phase < COMMITTED) {
        link->phase = HEARD;
        link->timers[GIVE_UP_TIMER] = link->timeout;
        hamnet_put_head(link->peer_id, 0, packet);
        read_capabilities(link, packet + HELLO_SIZE, (uint8_t)(size - HELLO_SIZE));
        if (names_this_end) commit(link, packet[HELLO_HEARD_ATTEMPT]);
    }
    hamnet_on_handed_over(link);
    if (!hamnet_is_same_id(packet, link->peer_id)) {
        /* A different id means that the peer has restarted, or that the frame is stale. This end
         * sends a frame to find out, and only a restarted peer answers with a RESET. A bus has no
         * stale frames, so a node ends the old connection at once. */
        link->prompted = 1;
        if (link->node) {
            hamnet_link_abort(link);
            hamnet_lose_peer(link, HAMNET_LINK_RESET);
        }
    } else if (is_welcome) {
        hamnet_on_confirmed(link);
        link->in.ack_owed = 1;
    } else {
        link->heard_attempt = packet[HELLO_ATTEMPT];
        /* The answer is a HELLO or WELCOME, or a probe if the connection is already open. */
        link->answer_owed = link->prompted = 1;
    }
}

/* ---- Restarts, and other sudden ends ---- */

/* Schedule a RESET that carries `id`, in place of any pending ACK. */
NOINLINE void hamnet_owe_reset(hamnet_link *link, const uint8_t *id)
{
    link->reset_owed = 1;
    link->in.ack_owed = 0;
    hamnet_put_head(link->reset_id, 0, id);
}

void hamnet_link_abort(hamnet_link *link)
{
    if (HAS_ENDED(link)) return;
    link->state = HAMNET_LINK_RESET;
    if (link->phase != SEEKING) hamnet_owe_reset(link, link->own_id);
}

/* End the connection in `state`. If nothing remained to be sent either way, or this end was already
 * leaving, the connection ends as HAMNET_LINK_CLOSED instead. */
void hamnet_lose_peer(hamnet_link *link, uint8_t state)
{
    const uint8_t is_complete = link->in.ended && !link->out.count;
    link->state = is_complete || link->phase == LEAVING ? HAMNET_LINK_CLOSED : state;
    link->in.ack_owed = 0;
}

/* Write the pending RESET. An end that has aborted sends its own id, with reason 1. An end that is
 * still opening sends the id of a stray packet, with reason 0 for an unknown connection. */
uint8_t hamnet_pack_reset(hamnet_link *link, uint8_t *packet)
{
    link->reset_owed = link->in_turn = 0;
    packet[RESET_REASON] = link->state != HAMNET_LINK_OPENING;
    hamnet_put_head(packet, RESET, link->reset_id);
    hamnet_put16(packet + RESET_LINK_ID, link->link_id);
    return RESET_SIZE;
}

/* Handle a packet that arrived before this end committed to a peer. The packet may belong to a
 * connection from before this end restarted, so the answer is a RESET. A board with no source of
 * randomness may have chosen the same id again, and must then choose another. */
void hamnet_on_stray(hamnet_link *link, const uint8_t *receiver)
{
    if (hamnet_is_same_id(receiver, link->own_id)) {
        /* In the phase HEARD, the packet means that the peer has committed and its WELCOME was
         * lost. */
        if (link->phase == HEARD) return;
        hamnet_choose_id(link);
    }
    hamnet_owe_reset(link, receiver);
}
