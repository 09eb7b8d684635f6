/* Runs an ATmega328P program under simavr with its UART on standard input and output.
 * At the end of input it reports the deepest stack. */
#include <poll.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>
#include <stdio.h>
#include <unistd.h>

enum { CYCLES_PER_BYTE = 16000000 / 960 };
static int line;

static void on_output(avr_irq_t *irq, uint32_t value, void *unused)
{
    const uint8_t byte = (uint8_t)value;
    if (write(line, &byte, 1) != 1) _exit(1);
}

int main(int count, char **arguments)
{
    elf_firmware_t program = {0};
    line = dup(1);
    dup2(2, 1); /* simavr's own messages */
    avr_t *avr = avr_make_mcu_by_name("atmega328p");
    if (count != 2 || elf_read_firmware(arguments[1], &program)) return 2;
    program.frequency = 16000000;
    avr_init(avr);
    avr_load_firmware(avr, &program);
    uint32_t flags = 0;
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
    avr_irq_t *uart = avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), 0);
    avr_irq_register_notify(uart + UART_IRQ_OUTPUT, on_output, NULL);
    unsigned lowest = avr->ramend, before = lowest, steady = 0;
    for (;;) {
        for (avr_cycle_count_t until = avr->cycle + CYCLES_PER_BYTE; avr->cycle < until;) {
            if (avr_run(avr) == cpu_Crashed) return 3;
            /* The stack pointer is written in halves: only a value that lasts is a real one. */
            const unsigned stack = avr->data[R_SPL] | avr->data[R_SPH] << 8;
            steady = stack == before ? steady + 1 : 0;
            if (steady >= 2 && stack < lowest) lowest = stack;
            before = stack;
        }
        struct pollfd input = {0, POLLIN, 0};
        uint8_t byte;
        if (!poll(&input, 1, 0)) continue;
        if (read(0, &byte, 1) != 1) break;
        avr_raise_irq(uart + UART_IRQ_INPUT, byte);
    }
    fprintf(stderr, "stack %u\n", avr->ramend - lowest);
    return 0;
}
