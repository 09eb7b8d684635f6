/* libFuzzer target for the C link. The input is a script for two ends and the line between them,
 * which starts with a connection. Until the script forges a packet, every byte read must be right.
 * In some scripts one end is a node on a bus, which may send only after it has heard something.
 * Forged packets have a good CRC and the connection's id, so they reach what noise never would. */
#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "hamnet_link_private.h"

enum { CARRY, DAMAGE, DROP, WAIT, WRITE, READ, RAW, FORGE_PLAIN, FORGE_BRIEF, END, ACTIONS };
enum { OPENING_STEPS = 40, NODE = 240, NODE_LINK_ID = 0xB500 + NODE };

typedef struct {
    hamnet_link link;
    uint8_t *memory; /* of the exact size, so that the sanitizer sees overruns */
    uint8_t next_written, next_read;
    int is_asked;   /* Bytes have come since this end began its last frame. */
    int is_in_turn; /* That frame did not end its turn. */
} end;

typedef struct {
    const uint8_t *data;
    size_t left;
    uint32_t now;
    int is_honest;
} script;

static uint8_t next(script *s) { return s->left ? s->left--, *s->data++ : 0; }

static void receive(const script *s, end *to, uint8_t byte)
{
    to->is_asked = 1;
    hamnet_link_receive(&to->link, byte, s->now);
}

static void carry(script *s, end *from, end *to, unsigned count, uint8_t flips)
{
    for (int byte; count-- && (byte = hamnet_link_transmit(&from->link, s->now)) >= 0; flips = 0) {
        const int starts_frame = from->link.frame_next == 1;
        assert(!(from->link.node && starts_frame) || from->is_asked || from->is_in_turn);
        if (starts_frame) from->is_asked = 0, from->is_in_turn = from->link.in_turn;
        if (to) receive(s, to, (uint8_t)(byte ^ flips));
    }
}

static void write_some(end *e, uint8_t count)
{
    while (count-- && hamnet_link_write(&e->link, &e->next_written, 1)) e->next_written++;
}

static void read_some(script *s, end *e, uint8_t count)
{
    uint8_t bytes[UINT8_MAX];
    const size_t length = hamnet_link_read(&e->link, bytes, count);
    for (size_t i = 0; i < length; i++) assert(bytes[i] == e->next_read++ || !s->is_honest);
}

/* The script's bytes are XORed onto a DATA packet that the end expects. */
static void forge_plain(script *s, end *to, uint8_t length)
{
    uint8_t packet[HAMNET_MAX_PAYLOAD] = {0}, frame[2 * HAMNET_MAX_PAYLOAD];
    size_t size;
    length %= sizeof packet + 1;
    hamnet_put_head(packet, DATA, to->link.own_id);
    hamnet_put_sum(packet + DATA_OFFSET, to->link.arrived_offset, 0);
    if (next(s) & 1) hamnet_put_sum(packet + ACK_OFFSET, to->link.acked_offset, 0);
    for (uint8_t i = 0; i < length; i++) packet[i] ^= next(s);
    assert(!hamnet_encode(frame, sizeof frame, &size, HAMNET_NONE, HAMNET_PACKET, packet, length));
    for (size_t i = 0; i < size; i++) receive(s, to, frame[i]);
}

/* From a copy of the sender, whose state the script has spoiled. */
static void forge_brief(script *s, const end *from, end *to, uint8_t length)
{
    uint8_t memory[2 * HAMNET_LINK_FRAME(4095)] = {0};
    end liar = *from;
    liar.link.out.bytes = memory;
    liar.link.capacity = liar.link.out.count = sizeof memory / 2;
    liar.link.out.next = liar.link.frame_next = 0;
    liar.link.out.number += next(s);
    liar.link.in.number += next(s);
    hamnet_put_sum(liar.link.acked_offset, liar.link.acked_offset, (int8_t)next(s));
    hamnet_put_sum(liar.link.arrived_offset, liar.link.arrived_offset, (int8_t)next(s));
    const uint8_t flags = next(s);
    hamnet_send_brief(&liar.link, flags, (int8_t)(length % (flags ? 90 : MOST_FRAME_DATA + 1)));
    for (uint8_t i = 0; i < liar.link.frame_size; i++)
        receive(s, to, hamnet_frame_buffer(&liar.link)[i]);
}

static void end_somehow(end *e, uint8_t how)
{
    if (how % 4 == 0) hamnet_link_write_eof(&e->link);
    if (how % 4 == 1) hamnet_link_close(&e->link);
    if (how % 4 == 2) hamnet_link_abort(&e->link);
    if (how % 4 == 3) hamnet_link_check(&e->link);
}

static void act(script *s, end *e, end *peer, uint8_t action, uint8_t amount)
{
    s->is_honest &= action != FORGE_PLAIN && action != FORGE_BRIEF;
    switch (action) {
    case CARRY: carry(s, e, peer, amount, 0); break;
    case DAMAGE: carry(s, e, peer, 1, amount); break;
    case DROP: carry(s, e, NULL, amount, 0); break;
    case WAIT: s->now += (uint32_t)amount * amount / 4; break;
    case WRITE: write_some(e, amount); break;
    case READ: read_some(s, e, amount); break;
    case RAW: receive(s, e, amount); break;
    case FORGE_PLAIN: forge_plain(s, e, amount); break;
    case FORGE_BRIEF: forge_brief(s, peer, e, amount); break;
    default: end_somehow(e, amount);
    }
    assert(hamnet_link_available(&e->link) <= e->link.capacity);
    assert(hamnet_link_unacknowledged(&e->link) <= e->link.capacity);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    script s = {data, size, UINT32_MAX - 500, 1};
    end ends[2] = {0};
    const int is_bus = next(&s) & 1;
    for (unsigned side = 0; side < 2; side++) {
        hamnet_link_options options = {100u * next(&s), 0, 0, 0, next(&s) & 1, 0};
        if (is_bus && side) options.node = NODE;
        if (is_bus && !side) options.half_duplex = 1, options.link_id = NODE_LINK_ID;
        const size_t window = 32 + 2 * next(&s);
        ends[side].memory = malloc(HAMNET_LINK_MEMORY(window));
        hamnet_link_open(&ends[side].link, ends[side].memory, window, &options, 0, s.now);
        hamnet_put32(ends[side].link.own_id, 0xFFFFFF0 + side); /* offsets then wrap at once */
        if (is_bus) ends[side].link.own_id[ID_ADDRESS] = options.node;
        hamnet_put_first_offset(ends[side].link.acked_offset, ends[side].link.own_id);
        ends[side].link.out.number = hamnet_get16(ends[side].link.own_id + 2);
    }
    for (unsigned steps = next(&s) % OPENING_STEPS, i = 0; i < steps; i++, s.now += 10)
        carry(&s, ends + i % 2, ends + !(i % 2), UINT8_MAX, 0);
    while (s.left) {
        const uint8_t choice = next(&s), side = choice & 1;
        act(&s, ends + side, ends + !side, choice / 2 % ACTIONS, next(&s));
    }
    free(ends[0].memory);
    free(ends[1].memory);
    return 0;
}
