/* This is a reliable byte stream over a noisy serial line, in C99, with no heap, no globals and no
 * I/O. The peer is hamnet in Python, or another copy of this link. MIT licence.
 *
 * Give the link each byte that arrives, and send each byte that it returns. Both calls take the
 * time in milliseconds, from a clock that may wrap. The link makes three guarantees:
 *
 * 1. The bytes read are a prefix of what the peer wrote. At hamnet_link_at_eof they are all of it.
 * 2. The link ends as HAMNET_LINK_CLOSED only if the peer has acknowledged every byte written.
 * 3. The link never waits for ever on a peer that is silent, or that receives none of its data. */
#ifndef HAMNET_LINK_H
#define HAMNET_LINK_H

#include "hamnet.h"

#ifdef __cplusplus
extern "C" {
#endif

/* HAMNET_LINK_MEMORY is the number of bytes that a link needs to buffer `window` bytes each way.
 * `window` is from 32 to 4095. HAMNET_LINK_FRAME is the part that holds the outgoing frame. */
#define HAMNET_LINK_MEMORY(window) (2 * (window) + HAMNET_LINK_FRAME(window) + 36)
#define HAMNET_LINK_FRAME(window) ((window) < 64 ? 52 : (window) > 224 ? 132 : (window) / 2 + 20)

/* With this window, the link and its stack fit 640 bytes on an ATmega328P. */
#define HAMNET_LINK_SMALL_WINDOW 98

typedef enum {
    HAMNET_LINK_OPENING,  /* The link is looking for its peer. Written bytes are queued. */
    HAMNET_LINK_OPEN,
    HAMNET_LINK_CLOSED,   /* The connection is over, and every byte written has arrived. */
    HAMNET_LINK_RESET,    /* An end aborted or restarted, or closed with bytes still to come. */
    HAMNET_LINK_TIMED_OUT /* The peer fell silent, or no data got through. */
} hamnet_link_state;

/* A field that is 0 takes its default. */
typedef struct {
    /* The baud rate may be 300 or more. The link needs it only below 4,800. */
    uint32_t baud;
    /* The link fails after this long with no peer or no progress. The default is 30,000. It is
     * twice that with `half_duplex`, and up to twice that below 4,800 baud. */
    uint16_t timeout_ms;
    /* Both ends must use the same link id. */
    uint16_t link_id;
    /* On a half-duplex line, the link waits this long before it answers. The default is 10. */
    uint16_t turnaround_ms;
    /* Set this to 1 to make the two ends take turns. The peer follows this setting. */
    uint8_t half_duplex;
    /* An address from 1 to 247 makes this end a node on a bus. It then sends only when the host
     * polls it, and `half_duplex` is implied. */
    uint8_t node;
} hamnet_link_options;

enum {
    HAMNET_LINK_TIMERS = 4,
    HAMNET_LINK_FLIGHT = 4 /* The link stops sending data when this many packets are in flight. */
};

/* Programs may read `state`, `bits_corrected`, `frames_failed` and `resends`. The three counters
 * wrap. All other fields are private.
 *
 * An AVR reaches the first 64 bytes of a struct cheaply, so the busiest fields come first. The byte
 * arrays hold big-endian numbers, as on the wire. Times are in milliseconds. */
typedef struct {
    uint8_t state;         /* This is a hamnet_link_state. */
    uint8_t phase;         /* hamnet_link_private.h lists the phases of a connection. */
    uint8_t tries;         /* This counts the attempts that the peer has not answered. */
    uint8_t prompted;      /* If set, the next retry is due as soon as the line is quiet. */
    uint8_t answer_owed;   /* If set, a HELLO from the peer needs an answer. */
    uint8_t reset_owed;    /* If set, a RESET for `reset_id` is due. */
    uint8_t half_duplex;
    uint8_t node;
    uint8_t polled;        /* If set, the peer has handed the line over, and has been quiet since. */
    uint8_t in_turn;       /* If set, this end has started a half-duplex turn and must end it. */
    uint8_t frame_size;    /* This is the size of the outgoing frame, or 0 if there is none. */
    uint8_t frame_next;    /* This is the index of the outgoing frame's next byte. */
    uint8_t awaits_answer; /* If set, the retry timer starts when the outgoing frame ends. */
    uint8_t brief_length;  /* This is the payload length of the incoming brief frame, or 0. */
    uint8_t brief_have;    /* This counts the bytes of that frame's body that have arrived. */
    uint16_t timers[HAMNET_LINK_TIMERS];
    uint16_t timeout, round_trip, turnaround;
    uint16_t capacity; /* Each direction buffers this many stream bytes. */

    /* `out` is the stream that this end writes. Its positions count from the start of `bytes`. */
    struct {
        uint8_t *bytes;     /* These bytes have been written, but not yet acknowledged. */
        uint16_t count;
        uint16_t next;      /* The next packet starts here. Going back resets it to 0. */
        uint16_t sent;      /* This is the furthest position that has ever been sent. */
        uint16_t window;    /* The peer has room for the bytes up to this position. */
        uint16_t number;    /* The next packet takes this number. */
        uint8_t in_flight;  /* This counts the packets that are not known to be received or lost. */
        uint8_t stale;      /* This counts those of them that were sent before the last go-back. */
        uint8_t eof;        /* This says whether the end of stream is written or acknowledged. */
        uint8_t refused;    /* If set, the peer has closed and reads no more. */
        uint8_t frame_data; /* This is the current limit on stream bytes in one frame. */
        uint8_t probe_owed; /* If set, the program has asked whether the peer is still there. */
        uint8_t is_timing;  /* If set, the RTT of packet `timed_number` is being measured. */
    } out;

    /* `in` is the stream that this end reads. */
    struct {
        /* The unread bytes run from `start` to `end`. The incoming frame's body follows them. */
        uint8_t *bytes;
        uint16_t start, end;
        uint16_t told_room; /* This is what remains of the window that the peer was last told. */
        uint16_t number;    /* This is the number of the newest packet that has arrived. */
        uint8_t missed;     /* This counts the data frames that have failed since that packet. */
        uint8_t ack_owed;
        uint8_t sampled;    /* This becomes the flag ACK_SAMPLED once `arrival` is valid. */
        uint8_t ended;      /* If set, the peer's whole stream has arrived. */
        uint8_t closed;     /* If set, the program has closed the link and takes no new bytes. */
    } in;

    /* These measure how often incoming brief frames fail. The second is a moving average. */
    uint16_t bytes_since_failure, bytes_between_failures;
    uint8_t own_id[4], peer_id[4], reset_id[4];
    uint8_t acked_offset[4];   /* The peer has acknowledged this end's stream up to here. */
    uint8_t arrived_offset[4]; /* The peer's stream has arrived up to here. */
    uint8_t bytes_heard[4];    /* This counts every byte that has come off the line. */
    uint8_t arrival[6];        /* These are an ACK's `stamp` and `heard` for the newest packet. */
    /* Each of the latest packets ends at this position in `out.bytes`. */
    uint16_t ends[HAMNET_LINK_FLIGHT];
    uint16_t link_id;
    uint16_t own_turnaround; /* `turnaround` is the longer of this and the peer's. */
    uint16_t hello_trip;     /* This is the RTT of the handshake, or a guess at it. */
    uint16_t timed_at;       /* The packet whose RTT is being measured was built at this time. */
    uint8_t timed_number;    /* This is the low byte of that packet's number. */
    uint8_t attempt;         /* This is the attempt number of this end's last HELLO or WELCOME. */
    uint8_t heard_attempt;   /* This is the attempt number of the peer's last HELLO. */
    uint8_t heard_junk;      /* If set, the last byte looked like noise on an idle wire. */
    uint8_t peer_is_small;   /* If set, the peer runs the C link too, as on a microcontroller. */
    uint8_t most_frame_data; /* `out.frame_data` may grow to this limit. */
    uint32_t now;
    uint16_t bits_corrected;
    uint16_t frames_failed; /* This counts the incoming brief frames that could not be repaired. */
    uint16_t resends;       /* This counts the times that the link went back to resend data. */
    hamnet_decoder decoder;
} hamnet_link;

/* Start to connect. Call this first, and again to reconnect after a connection has ended. `memory`
 * must have HAMNET_LINK_MEMORY(window) bytes. `options` may be NULL. `seed` should differ on each
 * call, and from the seed of the peer. Returns HAMNET_NO_ROOM if the window or the node's
 * address is out of range, and otherwise HAMNET_OK. */
hamnet_status hamnet_link_open(hamnet_link *link, uint8_t *memory, size_t window,
                               const hamnet_link_options *options, uint32_t seed, uint32_t now);

/* Give the link a byte that has arrived from the line. */
void hamnet_link_receive(hamnet_link *link, uint8_t byte, uint32_t now);

/* Returns the next byte to send, or -1 if there is none yet. Call it often, whenever the port has
 * room. A connection that has ended may still have a last frame to send. */
int hamnet_link_transmit(hamnet_link *link, uint32_t now);

/* Returns how many milliseconds the program may sleep, if nothing arrives and it makes no other
 * call. The result is valid after hamnet_link_transmit has returned -1. */
uint16_t hamnet_link_idle_time(const hamnet_link *link);

/* Queue as many bytes as there is room for, and return how many. */
size_t hamnet_link_write(hamnet_link *link, const uint8_t *data, size_t length);
/* Returns how many bytes a write would accept now. */
size_t hamnet_link_room(const hamnet_link *link);
/* Returns how many of the written bytes the peer has not acknowledged. */
size_t hamnet_link_unacknowledged(const hamnet_link *link);

/* Ask the peer whether it still has this connection, as a program should after it has slept. */
void hamnet_link_check(hamnet_link *link);
/* Returns whether that check, or any packet that was sent, still awaits the peer's answer. */
int hamnet_link_is_checking(const hamnet_link *link);

/* Read up to `capacity` bytes, and return how many. Reading lets the peer send more. */
size_t hamnet_link_read(hamnet_link *link, uint8_t *out, size_t capacity);
size_t hamnet_link_available(const hamnet_link *link);
/* Returns the next byte without consuming it, or -1 if there is none. */
int hamnet_link_peek(const hamnet_link *link);
/* Returns whether the peer's stream has ended and all of it has been read. */
int hamnet_link_at_eof(const hamnet_link *link);

/* End the stream that this end writes. The program can still read. */
void hamnet_link_write_eof(hamnet_link *link);
/* End the stream that this end writes, and accept no new bytes from the peer. The connection ends
 * once every byte written has arrived. */
void hamnet_link_close(hamnet_link *link);
/* End the connection at once. The peer gets an error. */
void hamnet_link_abort(hamnet_link *link);

#ifdef __cplusplus
}
#endif
#endif
