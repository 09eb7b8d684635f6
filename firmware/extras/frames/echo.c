/* This program echoes each message in capitals, on an Arduino Uno (ATmega328P at 16 MHz).
 *
 *     avr-gcc -mmcu=atmega328p -Os -mcall-prologues -I../.. echo.c ../../hamnet.c -o echo.elf
 *
 * The host waits for each answer before it asks again, so one buffer serves both directions. */
#include <avr/io.h>

#include "hamnet.h"

#ifndef CODE
#define CODE HAMNET_SECDED(64) /* 72,64 */
#define FRAME_SIZE 102         /* hamnet_frame_size(CODE, 64) */
#endif

static uint8_t buffer[FRAME_SIZE];
static hamnet_decoder decoder;

static void answer(size_t length)
{
    size_t size;
    for (size_t i = 0; i < length; i++)
        if (buffer[i] >= 'a' && buffer[i] <= 'z') buffer[i] -= 'a' - 'A';
    if (hamnet_encode(buffer, sizeof buffer, &size, CODE, HAMNET_MESSAGE, buffer, length)) return;
    for (size_t i = 0; i < size; i++) {
        loop_until_bit_is_set(UCSR0A, UDRE0);
        UDR0 = buffer[i];
    }
}

int main(void)
{
    UBRR0 = 103; /* 9600 baud */
    UCSR0B = _BV(RXEN0) | _BV(TXEN0);
    hamnet_decoder_init(&decoder, buffer, sizeof buffer);
    for (;;) {
        loop_until_bit_is_set(UCSR0A, RXC0);
        const uint8_t byte = UDR0, *data = &byte;
        size_t length = 1;
        hamnet_frame frame;
        hamnet_status status;
        while ((status = hamnet_decode(&decoder, &data, &length, &frame)) != HAMNET_NEED_MORE)
            if (status == HAMNET_OK && frame.header.kind == HAMNET_MESSAGE)
                answer(frame.header.length); /* The payload is at the start of the buffer. */
    }
}
