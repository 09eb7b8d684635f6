/* This program echoes a stream in capitals, on a Cortex-M0. It is written for QEMU's model of the
 * nRF51 in a micro:bit:
 *
 *     arm-none-eabi-gcc -mcpu=cortex-m0 -mthumb -Os -nostartfiles -T microbit.ld -I../.. \
 *         shout.c ../../hamnet*.c -o shout.elf
 *     qemu-system-arm -M microbit -display none -serial pty -kernel shout.elf
 *
 * A real UART also needs its pins, its baud rate, and a ring buffer as in ../avr/shout.c. */
#include "hamnet_link.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define UART_START_RX REGISTER(0x40002000)
#define UART_START_TX REGISTER(0x40002008)
#define UART_RX_READY REGISTER(0x40002108)
#define UART_TX_READY REGISTER(0x4000211C)
#define UART_ENABLE REGISTER(0x40002500)
#define UART_RXD REGISTER(0x40002518)
#define UART_TXD REGISTER(0x4000251C)
#define TIMER_START REGISTER(0x40008000)
#define TIMER_CAPTURE REGISTER(0x40008040)
#define TIMER_BIT_MODE REGISTER(0x40008508)
#define TIMER_PRESCALER REGISTER(0x40008510)
#define TIMER_COUNT REGISTER(0x40008540)
enum { UART_ENABLED = 4, TIMER_32_BITS = 3, TIMER_1_MHZ = 4, WINDOW = 448 };

typedef struct {
    uint32_t milliseconds, counted; /* `counted` is in the timer's microseconds. */
} clock;

static uint32_t milliseconds(clock *time)
{
    TIMER_CAPTURE = 1;
    for (; TIMER_COUNT - time->counted >= 1000; time->counted += 1000) time->milliseconds++;
    return time->milliseconds;
}

/* Returns 0 once the connection has ended, and its final frame has been sent. */
static int serve_line(hamnet_link *link, uint32_t now)
{
    while (UART_RX_READY) {
        UART_RX_READY = 0;
        hamnet_link_receive(link, (uint8_t)UART_RXD, now);
    }
    const int byte = hamnet_link_transmit(link, now);
    if (byte < 0) return link->state < HAMNET_LINK_CLOSED;
    UART_TX_READY = 0;
    UART_TXD = (uint32_t)byte;
    while (!UART_TX_READY) continue;
    return 1;
}

static void shout(hamnet_link *link)
{
    for (uint8_t byte; hamnet_link_room(link) && hamnet_link_read(link, &byte, 1);) {
        if (byte >= 'a' && byte <= 'z') byte -= 'a' - 'A';
        hamnet_link_write(link, &byte, 1);
    }
    if (hamnet_link_at_eof(link)) hamnet_link_close(link);
}

/* Everything is on the stack, so there is no memory to prepare. */
void start(void)
{
    hamnet_link link;
    uint8_t memory[HAMNET_LINK_MEMORY(WINDOW)];
    clock time = {0, 0};
    UART_ENABLE = UART_ENABLED;
    TIMER_BIT_MODE = TIMER_32_BITS;
    TIMER_PRESCALER = TIMER_1_MHZ;
    UART_START_RX = UART_START_TX = TIMER_START = 1;
    for (;;) {
        hamnet_link_open(&link, memory, WINDOW, NULL, TIMER_COUNT, milliseconds(&time));
        while (serve_line(&link, milliseconds(&time))) shout(&link);
    }
}
