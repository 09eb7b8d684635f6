/* What tests/small_ends.py needs of the C link, beyond its own functions. */
#include "hamnet_link_private.h"

size_t shim_link_size(void) { return sizeof(hamnet_link); }
size_t shim_memory_size(size_t window) { return HAMNET_LINK_MEMORY(window); }
size_t shim_small_window(void) { return HAMNET_LINK_SMALL_WINDOW; }
uint32_t shim_own_id(const hamnet_link *link) { return hamnet_get32(link->own_id); }
uint32_t shim_peer_id(const hamnet_link *link)
{
    return link->phase < COMMITTED ? 0 : hamnet_get32(link->peer_id);
}

unsigned shim_bits_corrected(const hamnet_link *link) { return link->bits_corrected; }

void shim_set_id(hamnet_link *link, uint32_t id)
{
    hamnet_put32(link->own_id, id);
    hamnet_put_first_offset(link->acked_offset, link->own_id);
    link->out.number = (uint16_t)id;
}

void shim_receive(hamnet_link *link, const uint8_t *data, size_t length, uint32_t now)
{
    while (length--) hamnet_link_receive(link, *data++, now);
}

size_t shim_next_frame(hamnet_link *link, uint8_t *out, uint32_t now)
{
    size_t size = 0;
    for (int byte; (!size || link->frame_size) && (byte = hamnet_link_transmit(link, now)) >= 0;)
        out[size++] = (uint8_t)byte;
    return size;
}
