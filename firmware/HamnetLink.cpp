#ifdef ARDUINO /* Builds for other platforms may compile every file in this folder. */
#include "HamnetLink.h"

#include <string.h>

/* After a connection ends, the link waits this many milliseconds before it starts the next. That
 * gives the last frame time to be sent. */
static const unsigned long LINGER = 100;

/* write(), peek() and read() need not use the port on every call. They serve it anyway once this
 * many milliseconds have passed. A port's 64-byte buffer fills in 5.5 ms at 115,200 baud. */
static const unsigned long LONGEST_NEGLECT = 5;

/* After this many bytes with no newline, the link assumes that the sketch writes binary data. */
static const uint8_t LONGEST_LINE = 120;

static_assert(HAMNET_WINDOW >= 32 && HAMNET_WINDOW <= 4095, "HAMNET_WINDOW is from 32 to 4095");

HamnetLink::HamnetLink(Stream &port)
    : options(), seed(0), _port(port), _usedAt(0), _aliveAt(0), _servedAt(0), _connections(0),
      _driverPin(-1), _lineLength(0), _isAnnounced(false), _portTellsRoom(false),
      _mayHaveSlept(false), _hasLostBytes(false), _link()
{
    /* Starting as closed makes the link connect even if the sketch never calls begin(). */
    _link.state = HAMNET_LINK_CLOSED;
}

void HamnetLink::begin()
{
    open();
    poll();
}

void HamnetLink::beginHalfDuplex(int driverPin)
{
    options.half_duplex = 1;
    _driverPin = driverPin;
    if (_driverPin >= 0) {
        digitalWrite(_driverPin, LOW);
        pinMode(_driverPin, OUTPUT);
    }
    begin();
}

void HamnetLink::beginNode(uint8_t address, int driverPin)
{
    /* The link refuses an address that is out of range, and stays silent. It would take 0 to mean
     * that it is not on a bus. */
    options.node = address ? address : 255;
    beginHalfDuplex(driverPin);
}

void HamnetLink::open()
{
    _isAnnounced = _mayHaveSlept = false;
    hamnet_link_open(&_link, _memory, HAMNET_WINDOW, &options, seed ^ micros(), millis());
}

bool HamnetLink::isOpen() const { return _link.state == HAMNET_LINK_OPEN; }

/* Returns whether the sketch has neither read nor written for 1.5 times the Stream's timeout.
 * Stream's own read methods give up after one timeout, and the extra half lets the sketch answer
 * after that. */
bool HamnetLink::isAbandoned() const { return millis() - _usedAt > _timeout + _timeout / 2; }

/* ---- The port ---- */

/* A Stream that cannot report its free space always reports 0. So 0 means full only if the port has
 * reported some room before. */
bool HamnetLink::portIsFull()
{
    const bool hasRoom = _port.availableForWrite() > 0;
    _portTellsRoom |= hasRoom;
    return _portTellsRoom && !hasRoom;
}

/* Receive the bytes that have arrived, and send the bytes that are due. Sending stops at a full
 * port unless `mayWait` is set. A half-duplex turn is always sent whole. */
void HamnetLink::exchange(bool mayWait)
{
    bool isDriving = false;
    for (;;) {
        for (int count = _port.available(); count > 0; count--)
            hamnet_link_receive(&_link, (uint8_t)_port.read(), millis());
        if (portIsFull() && !mayWait && !_link.half_duplex) break;
        const int byte = hamnet_link_transmit(&_link, millis());
        if (byte < 0) break;
        if (_driverPin >= 0 && !isDriving) digitalWrite(_driverPin, HIGH);
        isDriving = _driverPin >= 0;
        _port.write((uint8_t)byte);
    }
    if (isDriving) {
        _port.flush();
        digitalWrite(_driverPin, LOW);
    }
}

/* Exchange bytes with the port, and reconnect if the connection has ended. Unread bytes from the
 * old connection are kept for as long as the sketch goes on reading them. */
void HamnetLink::serve(bool mayWait)
{
    exchange(mayWait);
    _servedAt = millis();
    if (_link.state < HAMNET_LINK_CLOSED) {
        _aliveAt = millis();
        return;
    }
    _hasLostBytes |= _isAnnounced && hamnet_link_unacknowledged(&_link);
    _isAnnounced = false;
    if (millis() - _aliveAt > LINGER) {
        const bool isRead = !hamnet_link_available(&_link);
        if (isRead || (isAbandoned() && millis() - _aliveAt > _timeout)) open();
    }
}

bool HamnetLink::isNeglected() const { return millis() - _servedAt >= LONGEST_NEGLECT; }

/* Count a new connection. The connection accepts no writes until this method has run. */
void HamnetLink::announce()
{
    if (isOpen() && !_isAnnounced) {
        _isAnnounced = true;
        _connections++;
    }
}

void HamnetLink::poll()
{
    serve(false);
    announce();
}

void HamnetLink::delay(unsigned long milliseconds)
{
    const unsigned long began = millis();
    do {
        poll();
        yield();
    } while (millis() - began < milliseconds);
}

HamnetLink::operator bool()
{
    if (_mayHaveSlept) {
        _mayHaveSlept = false;
        hamnet_link_check(&_link);
        while (hamnet_link_is_checking(&_link)) delay(0);
    }
    poll();
    return isOpen();
}

/* connections() and status() are const, but they still poll the link. A sketch may call nothing
 * else while it waits for one of them to change. */
unsigned HamnetLink::connections() const
{
    const_cast<HamnetLink *>(this)->poll();
    return _connections;
}

const hamnet_link &HamnetLink::status() const
{
    const_cast<HamnetLink *>(this)->poll();
    return _link;
}

void HamnetLink::close()
{
    if (isOpen()) hamnet_link_close(&_link);
    serve(true);
}

/* ---- Writing ---- */

size_t HamnetLink::write(uint8_t byte) { return write(&byte, 1); }

size_t HamnetLink::write(const uint8_t *data, size_t size)
{
    size_t taken = 0;
    while (taken < size && _isAnnounced && isOpen()) {
        taken += hamnet_link_write(&_link, data + taken, size - taken);
        if (taken < size) delay(0);
    }
    if (taken) _usedAt = millis();
    _hasLostBytes |= taken < size;
    if (isNeglected() || memchr(data, '\n', size)) serve(true);
    if (endsRecord(data, size)) announce();
    return taken;
}

/* Returns whether this write ends a line of text, or is a write of binary data. write() announces a
 * new connection only then. So the first bytes that the peer gets start a line, or start one binary
 * write. */
bool HamnetLink::endsRecord(const uint8_t *data, size_t size)
{
    if (size && data[size - 1] == '\n') _lineLength = 0;
    else if (size < (size_t)(LONGEST_LINE - _lineLength)) _lineLength += size;
    else _lineLength = LONGEST_LINE;
    return _lineLength == 0 || _lineLength == LONGEST_LINE;
}

int HamnetLink::availableForWrite()
{
    poll();
    return isOpen() ? (int)hamnet_link_room(&_link) : 0;
}

void HamnetLink::flush()
{
    do delay(0);
    while (isOpen() && hamnet_link_unacknowledged(&_link));
    _mayHaveSlept = isOpen();
}

bool HamnetLink::delivered()
{
    flush();
    const bool hasLostBytes = _hasLostBytes;
    _hasLostBytes = false;
    return !hasLostBytes;
}

/* ---- Reading ---- */

/* Once the sketch has read the peer's whole stream and has had time to answer, this method closes
 * the link. */
int HamnetLink::available()
{
    poll();
    if (hamnet_link_at_eof(&_link) && isAbandoned()) hamnet_link_close(&_link);
    return (int)hamnet_link_available(&_link);
}

int HamnetLink::peek()
{
    if (!hamnet_link_available(&_link) || isNeglected()) available();
    return hamnet_link_peek(&_link);
}

int HamnetLink::read()
{
    uint8_t taken;
    const int byte = peek();
    if (hamnet_link_read(&_link, &taken, 1)) _usedAt = millis();
    return byte;
}

#endif
