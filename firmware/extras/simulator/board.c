/* This program simulates an Arduino Uno with simavr, in real time.
 *
 *     cc -O2 board.c -lsimavr -o board
 *     ./board PROGRAM.elf [PORT]
 *
 * The UART is on the terminal PORT, or else on standard input and output. SIGUSR1 presses the reset
 * button. When input ends, or on SIGINT or SIGTERM, it reports the deepest stack in bytes, and the
 * longest call that `main` made in microseconds. */
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>
#include <stdio.h>
#include <termios.h>
#include <time.h>
#include <unistd.h>

enum { MEGAHERTZ = 16, SLICE = 1000 * MEGAHERTZ, STARTED = 20 * SLICE }; /* Times are in cycles. */
enum { MILLIVOLTS = 5000 };

static int input = STDIN_FILENO, output, uart_has_room;
static volatile sig_atomic_t is_stopped, is_reset;
static unsigned deepest_stack, main_stack = ~0u;
static avr_cycle_count_t started_at = STARTED, in_main_at, longest_call;

static void on_signal(int number) { *(number == SIGUSR1 ? &is_reset : &is_stopped) = 1; }

static void on_uart(avr_irq_t *irq, uint32_t value, void *unused)
{
    const uint8_t byte = (uint8_t)value;
    (void)unused;
    if (irq->irq != UART_IRQ_OUTPUT) uart_has_room = irq->irq == UART_IRQ_OUT_XON;
    else if (write(output, &byte, 1) != 1) is_stopped = 1;
}

/* The stack pointer is written in halves, so only a value that lasts is a real one. */
static void watch_stack(const avr_t *avr)
{
    static unsigned before, steady;
    const unsigned depth = avr->ramend - (avr->data[R_SPL] | avr->data[R_SPH] << 8);
    steady = depth == before ? steady + 1 : 0;
    before = depth;
    if (steady < 2) return;
    if (depth > deepest_stack) deepest_stack = depth;
    if (avr->cycle > started_at && depth > main_stack) return;
    if (avr->cycle > started_at) {
        if (avr->cycle - in_main_at > longest_call) longest_call = avr->cycle - in_main_at;
        main_stack = depth;
    }
    in_main_at = avr->cycle;
}

/* simavr lets the bytes in at the baud rate that the program has set. */
static void feed(avr_irq_t *uart)
{
    struct pollfd line = {input, POLLIN, 0};
    for (uint8_t byte; uart_has_room && !is_stopped && poll(&line, 1, 0) > 0;) {
        if (read(input, &byte, 1) == 1) avr_raise_irq(uart + UART_IRQ_INPUT, byte);
        else is_stopped = 1;
    }
}

/* Wait until a millisecond after the last wait, unless the simulation is behind. */
static void keep_time(void)
{
    static long long due;
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    const long long now = time.tv_sec * 1000000LL + time.tv_nsec / 1000, most_behind = 20000;
    due = (due < now - most_behind ? now - most_behind : due) + 1000;
    if (due > now) usleep((useconds_t)(due - now));
}

static void reset(avr_t *avr)
{
    uint32_t no_console_or_sleep = 0;
    is_reset = 0;
    avr_reset(avr);
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_console_or_sleep);
    started_at = avr->cycle + STARTED;
}

static int open_line(const char *port)
{
    struct termios mode;
    output = dup(STDOUT_FILENO);
    dup2(STDERR_FILENO, STDOUT_FILENO); /* Send simavr's own messages to stderr. */
    if (port && (input = output = open(port, O_RDWR | O_NOCTTY)) < 0) return 0;
    if (tcgetattr(input, &mode)) return 1; /* The input is not a terminal. */
    cfmakeraw(&mode);
    return !tcsetattr(input, TCSANOW, &mode);
}

int main(int count, char **arguments)
{
    elf_firmware_t program = {0};
    if (count < 2 || count > 3) {
        fprintf(stderr, "usage: %s PROGRAM.elf [PORT]\n", arguments[0]);
        return 2;
    }
    if (!open_line(arguments[2])) {
        perror(arguments[2]);
        return 2;
    }
    if (elf_read_firmware(arguments[1], &program)) return 2;
    program.frequency = MEGAHERTZ * 1000000;
    program.vcc = program.avcc = program.aref = MILLIVOLTS;
    avr_t *const avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    avr_load_firmware(avr, &program);
    reset(avr);
    avr_irq_t *const uart = avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), 0);
    for (int irq = UART_IRQ_OUTPUT; irq <= UART_IRQ_OUT_XOFF; irq++)
        avr_irq_register_notify(uart + irq, on_uart, NULL);
    signal(SIGINT, on_signal);
    signal(SIGTERM, on_signal);
    signal(SIGUSR1, on_signal);
    while (!is_stopped) {
        if (is_reset) reset(avr);
        for (const avr_cycle_count_t until = avr->cycle + SLICE; avr->cycle < until;) {
            const int state = avr_run(avr);
            if (state == cpu_Crashed || state == cpu_Done) return 3;
            watch_stack(avr);
        }
        feed(uart);
        keep_time();
    }
    fprintf(stderr, "stack %u, longest call %u\n", deepest_stack,
            (unsigned)(longest_call / MEGAHERTZ));
    return 0;
}
