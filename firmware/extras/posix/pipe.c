/* This program runs the C link on a computer, with a board's buffer sizes. Standard input goes to
 * the peer, and what the peer sends goes to standard output.
 *
 *     cc -I../.. pipe.c ../../hamnet*.c -o pipe
 *     ./pipe /dev/ttyUSB0 [--half-duplex] <sent >received
 *
 * Set the port's baud rate first, as with `stty -F /dev/ttyUSB0 9600`. */
#define _DEFAULT_SOURCE
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <termios.h>
#include <time.h>
#include <unistd.h>

#include "hamnet_link.h"

#ifndef WINDOW
#define WINDOW HAMNET_LINK_SMALL_WINDOW
#endif

static hamnet_link connection;
static uint8_t memory[HAMNET_LINK_MEMORY(WINDOW)];

static uint32_t milliseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint32_t)now.tv_sec * 1000 + (uint32_t)(now.tv_nsec / 1000000);
}

static int open_port(const char *path)
{
    struct termios mode;
    const int port = open(path, O_RDWR | O_NOCTTY);
    if (port < 0 || tcgetattr(port, &mode)) return -1;
    cfmakeraw(&mode);
    return tcsetattr(port, TCSANOW, &mode) ? -1 : port;
}

static int transmit(int port)
{
    uint8_t bytes[1024];
    size_t count = 0;
    for (int byte; (byte = hamnet_link_transmit(&connection, milliseconds())) >= 0;) {
        bytes[count++] = (uint8_t)byte;
        if (count == sizeof bytes) break;
    }
    return write(port, bytes, count) == (ssize_t)count;
}

static int receive(int port)
{
    uint8_t bytes[64], arrived[WINDOW];
    const ssize_t count = read(port, bytes, sizeof bytes);
    for (ssize_t i = 0; i < count; i++) {
        hamnet_link_receive(&connection, bytes[i], milliseconds());
        const size_t length = hamnet_link_read(&connection, arrived, sizeof arrived);
        if (length && write(STDOUT_FILENO, arrived, length) != (ssize_t)length) return 0;
    }
    return count > 0;
}

/* Returns how many bytes were queued: 0 at the end of the input, and -1 on an error. */
static ssize_t take_input(void)
{
    uint8_t bytes[WINDOW];
    const ssize_t count = read(STDIN_FILENO, bytes, hamnet_link_room(&connection));
    if (count > 0) hamnet_link_write(&connection, bytes, (size_t)count);
    if (!count) hamnet_link_write_eof(&connection);
    return count;
}

static int carry(int port)
{
    ssize_t input = 1;
    while (transmit(port)) {
        if (connection.state >= HAMNET_LINK_CLOSED) return 1;
        const int has_room = hamnet_link_room(&connection) > 0;
        struct pollfd ready[] = {{port, POLLIN, 0}, {has_room ? STDIN_FILENO : -1, POLLIN, 0}};
        poll(ready, 2, hamnet_link_idle_time(&connection));
        if (ready[0].revents && !receive(port)) break;
        ready[1].fd = STDIN_FILENO; /* An ACK that just came may have made room. */
        if (hamnet_link_room(&connection) && poll(ready + 1, 1, 0) > 0) input = take_input();
        if (input < 0) break;
        if (!input && hamnet_link_at_eof(&connection)) hamnet_link_close(&connection);
    }
    hamnet_link_abort(&connection);
    return 0;
}

int main(int count, char **arguments)
{
    hamnet_link_options options = {0};
    options.half_duplex = count == 3 && !strcmp(arguments[2], "--half-duplex");
    if (count != 2 + options.half_duplex) {
        fprintf(stderr, "usage: %s PORT [--half-duplex]\n", arguments[0]);
        return 2;
    }
    const int port = open_port(arguments[1]);
    hamnet_link_open(&connection, memory, WINDOW, &options, (uint32_t)getpid(), milliseconds());
    if (port < 0 || !carry(port)) {
        perror(arguments[1]);
        transmit(port);
        return 1;
    }
    if (connection.state == HAMNET_LINK_CLOSED) return 0;
    fprintf(stderr, "the link %s\n",
            connection.state == HAMNET_LINK_RESET ? "was reset" : "timed out");
    return 1;
}
