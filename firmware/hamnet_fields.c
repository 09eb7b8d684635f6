/* These functions read and write the big-endian fields of packets. The link stores ids and offsets
 * in that form too. On an 8-bit processor, a call to one of these functions takes far less flash
 * than inline 32-bit arithmetic. */
#include "hamnet_link_private.h"

#include <string.h>

uint16_t hamnet_get16(const uint8_t *field)
{
    return (uint16_t)((uint16_t)field[0] << 8 | field[1]);
}

void hamnet_put16(uint8_t *field, uint16_t value)
{
    field[0] = (uint8_t)(value >> 8);
    field[1] = (uint8_t)value;
}

uint32_t hamnet_get32(const uint8_t *field)
{
    uint32_t value = 0;
    for (uint8_t i = 0; i < 4; i++) value = value << 8 | field[i];
    return value;
}

void hamnet_put32(uint8_t *field, uint32_t value)
{
    for (uint8_t i = 4; i--; value >>= 8) field[i] = (uint8_t)value;
}

void hamnet_put_head(uint8_t *packet, uint8_t type, const uint8_t *id)
{
    memcpy(packet, id, ID_SIZE);
    packet[0] |= (uint8_t)(type << 4);
}

uint8_t hamnet_is_same_id(const uint8_t *one, const uint8_t *other)
{
    return !memcmp(one, other, ID_SIZE);
}

NOINLINE void hamnet_put_first_offset(uint8_t *offset, const uint8_t *id)
{
    hamnet_put32(offset, hamnet_get32(id) << 4);
}

void hamnet_put_sum(uint8_t *field, const uint8_t *offset, int16_t step)
{
    hamnet_put32(field, hamnet_get32(offset) + (uint32_t)step);
}

uint16_t hamnet_distance(const uint8_t *from, const uint8_t *to)
{
    const uint32_t distance = hamnet_get32(to) - hamnet_get32(from);
    return distance >> 16 ? UINT16_MAX : (uint16_t)distance;
}
