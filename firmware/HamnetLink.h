/* A reliable, error-correcting Stream over another Stream, for Arduino. MIT licence.
 *
 * It connects by itself, and again whenever a connection ends. It works only inside its own
 * methods, so call one at least every few milliseconds, and use its delay in place of Arduino's. */
#ifndef HAMNET_ARDUINO_LINK_H
#define HAMNET_ARDUINO_LINK_H

#include <Arduino.h>

#include "hamnet_link.h"

/* The bytes that it holds each way. Edit it here, or define it alike for every file. */
#ifndef HAMNET_WINDOW
#ifdef __AVR__
#define HAMNET_WINDOW HAMNET_LINK_SMALL_WINDOW
#else
#define HAMNET_WINDOW 448
#endif
#endif

class HamnetLink : public Stream {
public:
    /* Change these before begin(). */
    hamnet_link_options options;

    explicit HamnetLink(Stream &port);

    /* Begin the port first. A `driverPin` is high while this end sends, as RS-485 needs. */
    void begin();
    void beginHalfDuplex(int driverPin = -1);

    /* Whether it is connected now, and how many connections it has had. */
    explicit operator bool();
    unsigned connections() const;

    /* Written bytes go at a newline, when the buffer is full, or at the next other call. A sketch
     * that only writes sends every 5 ms. A write waits for room. With no connection, it takes
     * nothing. */
    size_t write(uint8_t byte) override;
    size_t write(const uint8_t *data, size_t size);
    using Print::write;
    int availableForWrite() override;
    /* Wait until all that was written has arrived, or the connection has ended. */
    void flush() override;

    int available() override;
    int peek() override;
    int read() override;

    void poll();
    void delay(unsigned long milliseconds);

    /* End this connection, once all that was written has arrived. */
    void close();

    /* For its `state`, `bits_corrected`, `frames_failed` and `resends`. */
    const hamnet_link &status() const;

private:
    void open();
    void serve(bool mayWait);
    void exchange(bool mayWait);
    void announce();
    bool endsRecord(const uint8_t *data, size_t size);
    bool portIsFull();
    bool isOpen() const;
    bool isAbandoned() const;
    bool isNeglected() const;

    Stream &_port;
    unsigned long _usedAt, _aliveAt; /* when the sketch last read or wrote, and it had not ended */
    unsigned long _servedAt;
    unsigned _connections;
    int _driverPin;
    uint8_t _lineLength; /* The sketch has written so many bytes since its last newline. */
    bool _isAnnounced, _portTellsRoom;
    hamnet_link _link;
    uint8_t _memory[HAMNET_LINK_MEMORY(HAMNET_WINDOW)];
};

#endif
