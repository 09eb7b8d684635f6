/* This file passes each incoming packet to its handler, and ends connections. */
#include "hamnet_link_private.h"

/* Any end within range may say that it does not know the connection. Such a RESET counts as a
 * restart of the peer only after this many tries that the peer has not answered. */
enum { TRIES_TO_TRUST_RESTART = 3 };

void hamnet_link_close(hamnet_link *link)
{
    hamnet_link_write_eof(link);
    link->in.closed = 1;
}

/* Handle an ACK which says that the peer reads no more. The peer may also be leaving. */
static void on_peer_closed(hamnet_link *link, uint8_t flags)
{
    link->out.refused = 1;
    if (flags & ACK_LEAVING && link->in.ended) {
        hamnet_lose_peer(link, HAMNET_LINK_RESET);
        /* Answer the peer's goodbye, unless this end has already sent its own. */
        link->in.ack_owed = link->phase != LEAVING;
    } else if (link->in.closed && link->out.count) {
        hamnet_link_abort(link);
    }
}

static void on_reset(hamnet_link *link, const uint8_t *packet)
{
    const uint8_t is_for_link = hamnet_get16(packet + RESET_LINK_ID) == link->link_id;
    if (!is_for_link || !hamnet_is_same_id(packet, link->peer_id)) return;
    if (packet[RESET_REASON] || link->tries >= TRIES_TO_TRUST_RESTART || link->phase == LEAVING) {
        hamnet_lose_peer(link, HAMNET_LINK_RESET);
    } else {
        link->timers[QUIET_TIMER] = link->turnaround;
        link->prompted = 1;
    }
}

/* Handle one incoming packet. For a DATA or FIN, `data` points to the stream bytes, and `size`
 * includes them. This function clears the type bits in `packet`, so that the packet starts with a
 * bare id. */
NOINLINE void hamnet_on_packet(hamnet_link *link, uint8_t *packet, uint8_t size,
                               const uint8_t *data)
{
    if (size < RESET_SIZE || HAS_ENDED(link)) return;
    const uint8_t type = packet[0] >> 4;
    const uint8_t is_ack = type == ACK && size >= ACK_SIZE;
    const uint8_t ends_turn = is_ack && packet[ACK_WINDOW] & ACK_TURN_ENDS;
    packet[0] &= ID_HIGH_MASK;
    if (type == HELLO || type == WELCOME) {
        if (size >= HELLO_SIZE) hamnet_on_hello(link, packet, size, type == WELCOME);
    } else if (link->phase < COMMITTED) {
        if (type == RESET) return;
        if (link->node) {
            /* A node answers only a hand-over to an id that has its address. */
            if (packet[ID_ADDRESS] != link->node || !ends_turn) return;
            hamnet_on_handed_over(link);
        }
        hamnet_on_stray(link, packet);
    } else if (type == RESET) {
        on_reset(link, packet);
    } else if (hamnet_is_same_id(packet, link->own_id)) {
        hamnet_on_confirmed(link);
        if (is_ack) {
            hamnet_on_ack(link, packet);
            if (ends_turn) hamnet_on_handed_over(link);
            if (packet[ACK_WINDOW] & ACK_CLOSED) on_peer_closed(link, packet[ACK_WINDOW]);
        } else if ((type == DATA || type == FIN) && size >= DATA_HEADER_SIZE) {
            hamnet_on_data(link, packet, data, (uint8_t)(size - DATA_HEADER_SIZE), type == FIN);
        }
        /* While the peer still reads and sent data is unacknowledged, only an ACK for new bytes
         * postpones the timeout. At other times, any packet does. */
        if (!link->out.sent || link->out.refused) link->timers[GIVE_UP_TIMER] = link->timeout;
    }
}
