/* HamnetLink is a reliable, error-correcting Arduino Stream over another Stream. MIT licence.
 *
 * The link connects by itself, and reconnects whenever a connection ends. It does its work only
 * inside its own methods, so call one at least every few milliseconds. Use its delay() in place of
 * Arduino's. */
#ifndef HAMNET_ARDUINO_LINK_H
#define HAMNET_ARDUINO_LINK_H

#include <Arduino.h>

#include "hamnet_link.h"

/* The link buffers this many bytes in each direction. Edit the value here, or define it alike for
 * every file. */
#ifndef HAMNET_WINDOW
#ifdef __AVR__
#define HAMNET_WINDOW HAMNET_LINK_SMALL_WINDOW
#else
#define HAMNET_WINDOW 448
#endif
#endif

class HamnetLink : public Stream {
public:
    /* Set these options before calling begin(). */
    hamnet_link_options options;
    /* Each connection's id is made from this seed and the time. Give it a value that differs after
     * each reset, such as a hardware random number or a count that is kept in EEPROM. */
    uint32_t seed;

    explicit HamnetLink(Stream &port);

    /* Start the link, after the port's own begin(). `driverPin` is high while this end sends, as an
     * RS-485 driver needs. */
    void begin();
    void beginHalfDuplex(int driverPin = -1);
    /* Start as a node on a bus, with an address from 1 to 247. With any other address, the link
     * never connects. */
    void beginNode(uint8_t address, int driverPin = -1);

    /* Returns whether the link is connected now. After flush(), the board may have slept, so the
     * first call waits until the peer confirms the connection. */
    explicit operator bool();
    /* Returns how many connections the link has had. */
    unsigned connections() const;

    /* Written bytes are sent at a newline, when the buffer is full, or at the next call of another
     * method. A sketch that only writes sends every 5 ms. A write waits for room in the buffer.
     * With no connection, a write accepts nothing and returns 0. */
    size_t write(uint8_t byte) override;
    size_t write(const uint8_t *data, size_t size);
    using Print::write;
    int availableForWrite() override;
    /* Wait until every byte written has arrived, or the connection has ended. */
    void flush() override;
    /* Wait as flush() does. Returns whether every byte written since the last call has arrived. */
    bool delivered();

    int available() override;
    int peek() override;
    int read() override;

    /* poll() lets the link receive and send. delay() keeps polling while it waits. */
    void poll();
    void delay(unsigned long milliseconds);

    /* End this connection once every byte written has arrived. */
    void close();

    /* Returns the C link, so that a sketch can read its `state`, `bits_corrected`, `frames_failed`
     * and `resends`. */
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
    /* The sketch last read or wrote at `_usedAt`. The link was last seen opening or open at
     * `_aliveAt`. serve() last ran at `_servedAt`. */
    unsigned long _usedAt, _aliveAt;
    unsigned long _servedAt;
    unsigned _connections;
    int _driverPin;
    uint8_t _lineLength; /* This counts the bytes since the last write that ended with a newline. */
    /* `_isAnnounced` is set once announce() has counted this connection. `_portTellsRoom` is set
     * once the port has reported any room to write. */
    bool _isAnnounced, _portTellsRoom;
    /* `_mayHaveSlept` is set by flush(). `_hasLostBytes` is what delivered() reports. */
    bool _mayHaveSlept, _hasLostBytes;
    hamnet_link _link;
    uint8_t _memory[HAMNET_LINK_MEMORY(HAMNET_WINDOW)];
};

#endif
