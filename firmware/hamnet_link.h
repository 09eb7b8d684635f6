/* A reliable byte stream over a noisy serial line, in C99, with no heap, no globals and no I/O.
 * The far end is hamnet in Python, or another of these. MIT licence.
 *
 * Give the link each byte that arrives, put on the line each byte that it gives, and tell it the
 * time in milliseconds, on a clock that may wrap. Its rules:
 *
 * 1. What is read is a prefix of what the peer wrote, and hamnet_link_at_eof means all of it.
 * 2. It ends as HAMNET_LINK_CLOSED only if the peer has acknowledged every byte written.
 * 3. It never waits for ever on a peer that it cannot hear, or that cannot hear its data. */
#ifndef HAMNET_LINK_H
#define HAMNET_LINK_H

#include "hamnet.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The memory for a link that holds `window` bytes each way, from 32 to 4095. */
#define HAMNET_LINK_MEMORY(window) (2 * (window) + HAMNET_LINK_FRAME(window) + 36)
#define HAMNET_LINK_FRAME(window) ((window) < 64 ? 52 : (window) > 224 ? 132 : (window) / 2 + 20)

/* With this window, the link and its stack fit 640 bytes on an ATmega328P. */
#define HAMNET_LINK_SMALL_WINDOW 98

typedef enum {
    HAMNET_LINK_OPENING,  /* it seeks the peer; writes wait */
    HAMNET_LINK_OPEN,
    HAMNET_LINK_CLOSED,   /* the connection is over, and all that was written has arrived */
    HAMNET_LINK_RESET,    /* an end aborted or restarted, or closed with bytes still to come */
    HAMNET_LINK_TIMED_OUT /* the peer fell silent, or no data got through */
} hamnet_link_state;

/* Zeros give the defaults. */
typedef struct {
    uint32_t baud;          /* from 300; it is needed only below 4,800 */
    uint16_t timeout_ms;    /* 30,000 by default, and up to twice that on such a slow line */
    uint16_t link_id;       /* the same at both ends */
    uint16_t turnaround_ms; /* on a half-duplex line, the wait before an answer; 10 by default */
    uint8_t half_duplex;    /* take turns; the peer follows */
} hamnet_link_options;

enum { HAMNET_LINK_TIMERS = 4, HAMNET_LINK_FLIGHT = 4 };

/* Programs may read `state`, and the three counters, which wrap. The rest is the link's own. An AVR
 * reaches the first 64 bytes cheaply, so the busiest fields come first. Arrays are big-endian. */
typedef struct {
    uint8_t state; /* a hamnet_link_state */
    uint8_t phase, tries, prompted, answer_owed, reset_owed;
    uint8_t half_duplex, in_turn;
    uint8_t frame_size, frame_next, awaits_answer; /* of the frame that is going out */
    uint8_t brief_length, brief_have;              /* of the one that is coming in */
    uint16_t timers[HAMNET_LINK_TIMERS];
    uint16_t timeout, round_trip, turnaround;
    uint16_t capacity; /* of each direction */

    struct {
        uint8_t *bytes; /* written, and not yet acknowledged */
        uint16_t count;
        uint16_t next, sent;      /* how many have gone since it last went back, and at all */
        uint16_t window;          /* how many the peer has room for */
        uint16_t number;          /* of the next packet */
        uint8_t in_flight, stale; /* packets; the stale ones went before it last went back */
        uint8_t eof, refused, frame_data, is_timing;
    } out;

    struct {
        uint8_t *bytes; /* unread from `start` to `end`, and then the frame that is arriving */
        uint16_t start, end;
        uint16_t told_room; /* the window, as the peer knows it */
        uint16_t number;    /* of the newest packet */
        uint8_t missed;     /* frames of data that have failed since */
        uint8_t ack_owed, sampled, ended, closed;
    } in;

    uint16_t bytes_since_failure, bytes_between_failures;
    uint8_t own_id[4], peer_id[4], reset_id[4];
    uint8_t acked_offset[4], arrived_offset[4]; /* how far each stream has come */
    uint8_t bytes_heard[4];
    uint8_t arrival[6];                /* of the newest packet: an ACK's `stamp` and `heard` */
    uint16_t ends[HAMNET_LINK_FLIGHT]; /* of the latest packets, in `out.bytes` */
    uint16_t link_id, hello_trip, timed_at;
    uint8_t timed_number, attempt, heard_attempt, heard_junk;
    uint8_t peer_is_small, most_frame_data;
    uint32_t now;
    uint16_t bits_corrected, frames_failed, resends;
    hamnet_decoder decoder;
} hamnet_link;

/* Start to connect, as at first and again after a connection has ended. `memory` has
 * HAMNET_LINK_MEMORY(window) bytes, and `options` may be NULL. `seed` should differ each time, and
 * from the peer's. Returns HAMNET_NO_ROOM if the window is out of range, and else HAMNET_OK. */
hamnet_status hamnet_link_open(hamnet_link *link, uint8_t *memory, size_t window,
                               const hamnet_link_options *options, uint32_t seed, uint32_t now);

/* Take a byte from the line. */
void hamnet_link_receive(hamnet_link *link, uint8_t byte, uint32_t now);

/* The next byte for the line, or -1 if there is none yet. Call it often, whenever the port has
 * room. A connection that has ended may still have a last word. */
int hamnet_link_transmit(hamnet_link *link, uint32_t now);

/* After that -1, the milliseconds for which a program may sleep if nothing else happens. */
uint16_t hamnet_link_idle_time(const hamnet_link *link);

/* Queue as many bytes as there is room for, and return how many. */
size_t hamnet_link_write(hamnet_link *link, const uint8_t *data, size_t length);
size_t hamnet_link_room(const hamnet_link *link);
size_t hamnet_link_unacknowledged(const hamnet_link *link);

/* Take up to `capacity` bytes, and return how many. Reading is what lets the peer send more. */
size_t hamnet_link_read(hamnet_link *link, uint8_t *out, size_t capacity);
size_t hamnet_link_available(const hamnet_link *link);
int hamnet_link_peek(const hamnet_link *link); /* the next byte, or -1 */
int hamnet_link_at_eof(const hamnet_link *link);

/* End this end's stream, and go on reading. */
void hamnet_link_write_eof(hamnet_link *link);
/* Also take no more, and end the connection once all that was written has arrived. */
void hamnet_link_close(hamnet_link *link);
/* End it now. The peer gets an error. */
void hamnet_link_abort(hamnet_link *link);

#ifdef __cplusplus
}
#endif
#endif
