/* The link's source files share this header. docs/wire-format.md defines the packets.
 * Each file calls only those above it.
 *
 *     hamnet_fields.c     numbers as they are on the wire
 *     hamnet_timing.c     the RTT estimate, the retry timer, and hand-overs
 *     hamnet_outgoing.c   the stream that is written
 *     hamnet_incoming.c   the stream that is read
 *     hamnet_handshake.c  opening, restarts and aborts
 *     hamnet_packets.c    packet dispatch, and closing
 *     hamnet_frames.c     packets to plain and brief frames, and back
 *     hamnet_link.c       the clock, and what goes on the line next */
#ifndef HAMNET_LINK_PRIVATE_H
#define HAMNET_LINK_PRIVATE_H

#define HAMNET_PRIVATE
#include "hamnet_link.h"

#if HAMNET_MAX_PAYLOAD < 32
#error "the link needs a HAMNET_MAX_PAYLOAD of 32 or more"
#endif

/* On a small processor, inlining costs both flash and stack. */
#ifdef __GNUC__
#define NOINLINE __attribute__((noinline))
#else
#define NOINLINE
#endif

/* A packet starts with its type (4 bits) and a connection id (28 bits). ID_HIGH_MASK selects the
 * bits of the first byte that belong to the id. */
enum { HELLO = 1, WELCOME, DATA, FIN, ACK, RESET };
enum { ID_SIZE = 4 };
enum { ID_HIGH_MASK = 0x0F };

/* On a bus, the last byte of a connection id is the node's address, or 0 for the host. */
enum { ID_ADDRESS = ID_SIZE - 1 };

/* These are the byte offsets of the other fields. Each list ends with the size of the fixed part of
 * the packet. Capabilities follow that part in a HELLO, and stream bytes in a DATA or FIN. */
enum { HELLO_HEARD_ID = 4, HELLO_LINK_ID = 8, HELLO_ATTEMPT = 10, HELLO_HEARD_ATTEMPT = 11,
       HELLO_REPORT = 12, HELLO_SIZE = 14 };
enum { DATA_NUMBER = 4, DATA_OFFSET = 6, DATA_HEADER_SIZE = 10 };
enum { ACK_OFFSET = 4, ACK_WINDOW = 8, ACK_NUMBER = 10, ACK_ARRIVAL = 12, ACK_REPORT = 18,
       ACK_SIZE = 20 };
enum { RESET_LINK_ID = 4, RESET_REASON = 6, RESET_SIZE = 7 };

/* An ACK carries these flags in the high byte of its window field. */
enum {
    ACK_CLOSED = 0x80,    /* The sender reads no more. */
    ACK_LEAVING = 0x40,   /* The sender is leaving. An ACK with this flag is called a goodbye. */
    ACK_TURN_ENDS = 0x20, /* The sender's half-duplex turn ends. */
    ACK_SAMPLED = 0x10    /* The fields `number`, `stamp` and `heard` are valid. */
};

/* The receive buffer has this many bytes beyond its window. Even when the window is full, they
 * hold the body of any frame that carries no stream bytes. */
enum { SPARE_RECEIVE_BYTES = 36 };

/* A frame carries at most this many stream bytes. */
enum { MOST_FRAME_DATA = 112 };

/* These are the values of `phase`. */
enum {
    SEEKING,   /* This end has heard no peer. */
    HEARD,     /* This end has heard a peer's HELLO. */
    COMMITTED, /* The peer has named this end's id, so this end accepts no other peer. */
    CONFIRMED, /* The peer has committed too. */
    LEAVING    /* This end has closed, and its whole stream is acknowledged. */
};

/* These are the values of `out.eof`. */
enum { EOF_UNWRITTEN, EOF_WRITTEN, EOF_ACKNOWLEDGED };

/* These are the indexes of `timers`. Each timer counts milliseconds down to 0. */
enum {
    RETRY_TIMER,  /* At 0, the next HELLO, resend, probe or goodbye is due. */
    ACK_TIMER,    /* At 0, a delayed ACK is due. */
    QUIET_TIMER,  /* At 0, the line counts as quiet. */
    GIVE_UP_TIMER /* At 0, the link times out. */
};

/* ---- hamnet_fields.c ----
 *
 * Fields are big-endian. Ids and stream offsets have four bytes. */

uint16_t hamnet_get16(const uint8_t *field);
void hamnet_put16(uint8_t *field, uint16_t value);
uint32_t hamnet_get32(const uint8_t *field);
void hamnet_put32(uint8_t *field, uint32_t value);
/* Write the type and id that start a packet. With type 0, this only copies the id. */
void hamnet_put_head(uint8_t *packet, uint8_t type, const uint8_t *id);
uint8_t hamnet_is_same_id(const uint8_t *one, const uint8_t *other);
/* Write the offset at which a stream starts, which is 16 times its sender's id. */
void hamnet_put_first_offset(uint8_t *offset, const uint8_t *id);
/* Write `offset` + `step` to `field`, modulo 2^32. */
void hamnet_put_sum(uint8_t *field, const uint8_t *offset, int16_t step);
/* Returns `to` - `from` modulo 2^32, capped at UINT16_MAX. */
uint16_t hamnet_distance(const uint8_t *from, const uint8_t *to);

/* ---- hamnet_timing.c ---- */

void hamnet_on_round_trip(hamnet_link *link);
uint16_t hamnet_patience(const hamnet_link *link);
void hamnet_await_answer(hamnet_link *link);
void hamnet_on_handed_over(hamnet_link *link);

/* ---- hamnet_outgoing.c ---- */

int8_t hamnet_next_length(const hamnet_link *link);
const uint8_t *hamnet_pack_data(hamnet_link *link, uint8_t *packet, int8_t length);
void hamnet_go_back(hamnet_link *link);
void hamnet_on_ack(hamnet_link *link, const uint8_t *packet);

/* ---- hamnet_incoming.c ---- */

void hamnet_pack_ack(hamnet_link *link, uint8_t *packet, uint8_t flags);
uint16_t hamnet_report(const hamnet_link *link);
void hamnet_on_data(hamnet_link *link, const uint8_t *packet, const uint8_t *data, uint8_t length,
                    uint8_t is_fin);
void hamnet_on_failure(hamnet_link *link, uint8_t held_data);

/* ---- hamnet_handshake.c ----
 *
 * Each `pack` function in this group returns the size of the packet that it wrote. */

#define HAS_ENDED(link) ((link)->state >= HAMNET_LINK_CLOSED)
void hamnet_lose_peer(hamnet_link *link, uint8_t state);
void hamnet_choose_id(hamnet_link *link);
uint8_t hamnet_pack_hello(hamnet_link *link, uint8_t *packet);
void hamnet_on_confirmed(hamnet_link *link);
void hamnet_on_hello(hamnet_link *link, const uint8_t *packet, uint8_t size, uint8_t is_welcome);
void hamnet_owe_reset(hamnet_link *link, const uint8_t *id);
uint8_t hamnet_pack_reset(hamnet_link *link, uint8_t *packet);
void hamnet_on_stray(hamnet_link *link, const uint8_t *receiver);

/* ---- hamnet_packets.c ---- */

void hamnet_on_packet(hamnet_link *link, uint8_t *packet, uint8_t size, const uint8_t *data);

/* ---- hamnet_frames.c ---- */

enum {
    WITH_ACK = 1, /* In `ack_flags`, this asks for an ACK. It is not sent as one of its flags. */
    NO_DATA = -1  /* As a `length`, this means no DATA or FIN. A length of 0 means a probe. */
};
/* Returns the buffer that holds the outgoing frame. */
uint8_t *hamnet_frame_buffer(const hamnet_link *link);
/* Returns the address at which to write a packet before calling hamnet_send_plain. */
uint8_t *hamnet_plain_packet(const hamnet_link *link);
void hamnet_send_plain(hamnet_link *link, uint8_t size);
void hamnet_send_brief(hamnet_link *link, uint8_t ack_flags, int8_t length);
void hamnet_read_frames(hamnet_link *link, uint8_t byte);

#endif
