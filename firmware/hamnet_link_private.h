/* What the link's source files share. docs/wire-format.md defines the packets.
 * Each file calls only those above it.
 *
 *     hamnet_fields.c     numbers as they are on the wire
 *     hamnet_timing.c     the round trip, and the wait for an answer
 *     hamnet_outgoing.c   the stream that is written
 *     hamnet_incoming.c   the stream that is read
 *     hamnet_handshake.c  opening, and restarts
 *     hamnet_packets.c    where each packet goes, and ending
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
#define APART __attribute__((noinline))
#else
#define APART
#endif

/* A packet starts with its type (4 bits) and a connection id (28). These are the places of the
 * other fields. */
enum { HELLO = 1, WELCOME, DATA, FIN, ACK, RESET };
enum { ID_SIZE = 4, ID_HIGH_MASK = 0x0F };
enum { HELLO_HEARD_ID = 4, HELLO_LINK_ID = 8, HELLO_ATTEMPT = 10, HELLO_HEARD_ATTEMPT = 11,
       HELLO_REPORT = 12, HELLO_SIZE = 14 };
enum { DATA_NUMBER = 4, DATA_OFFSET = 6, DATA_SIZE = 10 };
enum { ACK_OFFSET = 4, ACK_WINDOW = 8, ACK_NUMBER = 10, ACK_ARRIVAL = 12, ACK_REPORT = 18,
       ACK_SIZE = 20 };
enum { RESET_LINK_ID = 4, RESET_REASON = 6, RESET_SIZE = 7 };

/* An ACK's flags, in the high byte of its window. */
enum { ACK_CLOSED = 0x80, ACK_GONE = 0x40, ACK_OVER = 0x20, ACK_SAMPLED = 0x10 };

/* Behind a full window, there is still room for the body of any frame that holds no data. */
enum { SPARE_ROOM = 36, MOST_FRAME_DATA = 112 };

/* An end that has HEARD a peer is COMMITTED once that names it, and CONFIRMED once that has
 * committed too. It is LEAVING once it has closed and all is acknowledged. */
enum { SEEKING, HEARD, COMMITTED, CONFIRMED, LEAVING };
enum { EOF_UNWRITTEN, EOF_WRITTEN, EOF_ACKNOWLEDGED };

/* Each counts milliseconds down to 0: until the next HELLO, probe or goodbye; until an ACK that is
 * owed; until the line counts as quiet; and until the link gives up. */
enum { RETRY_TIMER, ACK_TIMER, QUIET_TIMER, LIFE_TIMER };

/* hamnet_fields.c. Ids and offsets have four bytes. */
uint16_t hamnet_get16(const uint8_t *field);
void hamnet_put16(uint8_t *field, uint16_t value);
uint32_t hamnet_get32(const uint8_t *field);
void hamnet_put32(uint8_t *field, uint32_t value);
void hamnet_put_head(uint8_t *packet, uint8_t type, const uint8_t *id);
uint8_t hamnet_is_same_id(const uint8_t *one, const uint8_t *other);
void hamnet_put_first_offset(uint8_t *offset, const uint8_t *id);
void hamnet_put_sum(uint8_t *field, const uint8_t *offset, int16_t step);
uint16_t hamnet_distance(const uint8_t *from, const uint8_t *to); /* at most UINT16_MAX */

/* hamnet_timing.c */
void hamnet_on_round_trip(hamnet_link *link);
uint16_t hamnet_patience(const hamnet_link *link);
void hamnet_await_answer(hamnet_link *link);

/* hamnet_outgoing.c */
int8_t hamnet_next_length(const hamnet_link *link);
const uint8_t *hamnet_pack_data(hamnet_link *link, uint8_t *packet, int8_t length);
void hamnet_go_back(hamnet_link *link);
void hamnet_on_ack(hamnet_link *link, const uint8_t *packet);

/* hamnet_incoming.c */
void hamnet_pack_ack(hamnet_link *link, uint8_t *packet, uint8_t flags);
uint16_t hamnet_report(const hamnet_link *link);
void hamnet_on_data(hamnet_link *link, const uint8_t *packet, const uint8_t *data, uint8_t length,
                    uint8_t is_fin);
void hamnet_on_failure(hamnet_link *link, uint8_t held_data);

/* hamnet_handshake.c. Each `pack` returns the size of the packet. */
void hamnet_choose_id(hamnet_link *link);
uint8_t hamnet_pack_hello(hamnet_link *link, uint8_t *packet);
void hamnet_on_confirmed(hamnet_link *link);
void hamnet_on_hello(hamnet_link *link, const uint8_t *packet, uint8_t size, uint8_t is_welcome);
void hamnet_owe_reset(hamnet_link *link, const uint8_t *id);
uint8_t hamnet_pack_reset(hamnet_link *link, uint8_t *packet);
void hamnet_on_stray(hamnet_link *link, const uint8_t *receiver);

/* hamnet_packets.c */
#define HAS_ENDED(link) ((link)->state >= HAMNET_LINK_CLOSED)
void hamnet_lose_peer(hamnet_link *link, uint8_t state);
void hamnet_on_packet(hamnet_link *link, uint8_t *packet, uint8_t size, const uint8_t *data);

/* hamnet_frames.c */
enum { WITH_ACK = 1, NO_DATA = -1 }; /* a flag beside the ACK's own, and a length */
uint8_t *hamnet_frame_buffer(const hamnet_link *link);
uint8_t *hamnet_plain_packet(const hamnet_link *link); /* write it here, and then send it */
void hamnet_send_plain(hamnet_link *link, uint8_t size);
void hamnet_send_brief(hamnet_link *link, uint8_t ack_flags, int8_t length);
void hamnet_read_frames(hamnet_link *link, uint8_t byte);

#endif
