/* This file passes each incoming packet to its handler, and ends connections. */
#include "hamnet_link_private.h"

void hamnet_link_close(hamnet_link *link)
{
    hamnet_link_write_eof(link);
    link->in.closed = 1;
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

/* Handle one incoming packet. For a DATA or FIN, `data` points to the stream bytes, and `size`
 * includes them. This function clears the type bits in `packet`, so that the packet starts with a
 * bare id. */
NOINLINE void hamnet_on_packet(hamnet_link *link, uint8_t *packet, uint8_t size,
                               const uint8_t *data)
{
    if (size < RESET_SIZE || HAS_ENDED(link)) return;
    const uint8_t type = packet[0] >> 4;
    packet[0] &= ID_HIGH_MASK;
    if (type == HELLO || type == WELCOME) {
        if (size >= HELLO_SIZE) hamnet_on_hello(link, packet, size, type == WELCOME);
    } else if (link->phase < COMMITTED) {
        if (type != RESET) hamnet_on_stray(link, packet);
    } else if (type == RESET) {
        const uint8_t is_for_link = hamnet_get16(packet + RESET_LINK_ID) == link->link_id;
        if (is_for_link && hamnet_is_same_id(packet, link->peer_id))
            hamnet_lose_peer(link, HAMNET_LINK_RESET);
    } else if (hamnet_is_same_id(packet, link->own_id)) {
        hamnet_on_confirmed(link);
        if (type == ACK && size >= ACK_SIZE) {
            hamnet_on_ack(link, packet);
            if (packet[ACK_WINDOW] & ACK_TURN_ENDS) link->timers[QUIET_TIMER] = link->turnaround;
            if (packet[ACK_WINDOW] & ACK_CLOSED) on_peer_closed(link, packet[ACK_WINDOW]);
        } else if ((type == DATA || type == FIN) && size >= DATA_HEADER_SIZE) {
            hamnet_on_data(link, packet, data, (uint8_t)(size - DATA_HEADER_SIZE), type == FIN);
        }
        /* While the peer still reads and sent data is unacknowledged, only an ACK for new bytes
         * postpones the timeout. At other times, any packet does. */
        if (!link->out.sent || link->out.refused) link->timers[GIVE_UP_TIMER] = link->timeout;
    }
}
