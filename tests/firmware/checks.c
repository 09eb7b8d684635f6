/* The C tests, which need nothing but a C library and so run on any processor. The expected frames
 * are those of docs/wire-format.md, which Python writes too. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "hamnet_link_private.h"

#define CHECK(claim) ((claim) ? (void)0 : fail(#claim, __LINE__))
enum { WINDOW = HAMNET_LINK_SMALL_WINDOW, STREAM = 5000, LONGEST_RUN = 600000 };

static void fail(const char *claim, int line)
{
    printf("line %d: %s\n", line, claim);
    exit(1);
}

static uint32_t chance(uint32_t *state) /* xorshift */
{
    *state ^= *state << 13;
    *state ^= *state >> 17;
    return *state ^= *state << 5;
}

static void a_plain_frame_is_as_documented_and_survives_flips(void)
{
    static const uint8_t expected[] = {
        0x1a, 0xcf, 0xfc, 0x1d, 0x20, 0x1d, 0x00, 0x06, 0x20, 0x26, 0x80, 0x39,
        0xa0, 0x11, 0x80, 0x35, 0xa0, 0x2a, 0x00, 0x0a, 0x11, 0x80, 0x6b, 0xc8,
        0x3b, 0xfd, 0x62, 0x4f, 0x23, 0xc6, 0x3c};
    uint8_t wire[64], buffer[32];
    const uint8_t *next = wire;
    size_t size;
    hamnet_decoder decoder;
    hamnet_frame frame;
    CHECK(!hamnet_encode(wire, sizeof wire, &size, HAMNET_SECDED(64), 0, (const uint8_t *)"hi", 2));
    CHECK(size == sizeof expected && !memcmp(wire, expected, size));
    wire[6] ^= 0x10, wire[20] ^= 0x81;
    hamnet_decoder_init(&decoder, buffer, sizeof buffer);
    CHECK(hamnet_decode(&decoder, &next, &size, &frame) == HAMNET_OK);
    CHECK(frame.bits_corrected == 3 && !memcmp(frame.payload, "hi", 2));
}

static void a_brief_frame_is_as_documented(void)
{
    static const uint8_t expected[] = {0xfe, 0x99, 0x90, 0xc2, 0x1b, 0x04, 0x65, 0xc0, 0x68, 0x9b,
                                       0x27, 0x31, 0x9c, 0x0d, 0x0c, 0x0f, 0x01, 0x74, 0xb8};
    uint8_t memory[HAMNET_LINK_MEMORY(WINDOW)];
    hamnet_link link;
    hamnet_link_open(&link, memory, WINDOW, NULL, 0, 0);
    hamnet_put32(link.own_id, 0x1234567);
    hamnet_put32(link.peer_id, 0xABCDEF1);
    hamnet_put_first_offset(link.acked_offset, link.own_id);
    link.out.number = 0x4567;
    hamnet_link_write(&link, (const uint8_t *)"hi", 2);
    hamnet_send_brief(&link, 0, 2);
    for (size_t i = 0; i < sizeof expected; i++)
        CHECK(hamnet_link_transmit(&link, 0) == expected[i]);
    CHECK(!link.frame_size);
}

typedef struct {
    hamnet_link link;
    uint8_t memory[HAMNET_LINK_MEMORY(WINDOW)];
    uint32_t writer, reader; /* generators of the two streams */
    unsigned written, read;
} end;

static void run_program(end *e)
{
    for (uint8_t byte; hamnet_link_read(&e->link, &byte, 1); e->read++)
        CHECK(byte == (uint8_t)chance(&e->reader));
    for (; e->written < STREAM && hamnet_link_room(&e->link); e->written++) {
        const uint8_t byte = (uint8_t)chance(&e->writer);
        hamnet_link_write(&e->link, &byte, 1);
    }
    if (e->written == STREAM) hamnet_link_write_eof(&e->link);
    if (e->written == STREAM && hamnet_link_at_eof(&e->link)) hamnet_link_close(&e->link);
}

/* A byte each millisecond. One in 100 has a flip, and one in 1,000 is lost. */
static void two_ends_exchange_streams_as_the_clock_wraps(uint8_t half_duplex, uint32_t noise)
{
    const hamnet_link_options options = {0, 0, 7, 0, half_duplex, 0};
    const uint32_t began = UINT32_MAX - 3000;
    end ends[2];
    for (unsigned side = 0; side < 2; side++) {
        end *const e = ends + side;
        hamnet_link_open(&e->link, e->memory, WINDOW, &options, chance(&noise), began);
        e->writer = 1 + side, e->reader = 2 - side, e->written = e->read = 0;
    }
    for (uint32_t now = began; now - began < LONGEST_RUN; now++) {
        int bytes[2];
        for (unsigned side = 0; side < 2; side++) {
            run_program(ends + side);
            bytes[side] = hamnet_link_transmit(&ends[side].link, now);
        }
        if (half_duplex && bytes[0] >= 0 && bytes[1] >= 0) bytes[0] = bytes[1] &= bytes[0];
        for (unsigned side = 0; side < 2; side++) {
            if (bytes[side] < 0 || chance(&noise) % 1000 == 0) continue;
            if (chance(&noise) % 100 == 0) bytes[side] ^= 1 << chance(&noise) % 8;
            hamnet_link_receive(&ends[!side].link, (uint8_t)bytes[side], now);
        }
    }
    for (const end *e = ends; e < ends + 2; e++) {
        CHECK(e->link.state == HAMNET_LINK_CLOSED && e->read == STREAM);
        CHECK(e->link.bits_corrected > 20 && e->link.resends > 0);
    }
}

static void a_window_or_an_address_out_of_range_is_refused(void)
{
    const hamnet_link_options options = {.node = 248};
    hamnet_link link;
    CHECK(hamnet_link_open(&link, NULL, WINDOW, &options, 0, 0) == HAMNET_NO_ROOM);
    CHECK(hamnet_link_open(&link, NULL, 31, NULL, 0, 0) == HAMNET_NO_ROOM);
    hamnet_link_receive(&link, 0, 0);
    CHECK(hamnet_link_transmit(&link, 0) == -1 && !hamnet_link_room(&link));
}

int main(void)
{
    a_plain_frame_is_as_documented_and_survives_flips();
    a_brief_frame_is_as_documented();
    a_window_or_an_address_out_of_range_is_refused();
    for (uint32_t seed = 1; seed <= 4; seed++)
        two_ends_exchange_streams_as_the_clock_wraps(seed % 2, seed);
    puts("passed");
    return 0;
}
