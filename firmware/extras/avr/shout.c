/* This program echoes a stream in capitals, on an ATmega328P at 16 MHz without Arduino.
 *
 *     avr-gcc -mmcu=atmega328p -Os -mcall-prologues -flto -mrelax -I../.. shout.c ../../hamnet*.c
 */
#include <avr/interrupt.h>
#include <avr/io.h>

#include "hamnet_link.h"

#ifndef BAUD
#define BAUD 57600
#endif

static hamnet_link link;
static uint8_t memory[HAMNET_LINK_MEMORY(HAMNET_LINK_SMALL_WINDOW)];

/* Bytes arrive while the link works on a frame, so an interrupt buffers them. */
static volatile uint8_t ring[64], ring_in, ring_out;
static volatile uint32_t clock_ms;

ISR(USART_RX_vect) { ring[ring_in++ % sizeof ring] = UDR0; }

ISR(TIMER0_COMPA_vect) { clock_ms++; }

static uint32_t milliseconds(void)
{
    cli();
    const uint32_t now = clock_ms;
    sei();
    return now;
}

/* Returns 0 once the connection has ended, and its final frame has been sent. */
static uint8_t serve_line(void)
{
    if (ring_out != ring_in) {
        hamnet_link_receive(&link, ring[ring_out++ % sizeof ring], milliseconds());
    } else if (UCSR0A & _BV(UDRE0)) {
        const int byte = hamnet_link_transmit(&link, milliseconds());
        if (byte < 0) return link.state < HAMNET_LINK_CLOSED;
        UDR0 = (uint8_t)byte;
    }
    return 1;
}

static void shout(void)
{
    for (uint8_t byte; hamnet_link_room(&link) && hamnet_link_read(&link, &byte, 1);) {
        if (byte >= 'a' && byte <= 'z') byte -= 'a' - 'A';
        hamnet_link_write(&link, &byte, 1);
    }
    if (hamnet_link_at_eof(&link)) hamnet_link_close(&link);
}

int main(void)
{
    UCSR0A = _BV(U2X0);
    UBRR0 = (16000000 / 4 / BAUD - 1) / 2;
    UCSR0B = _BV(RXEN0) | _BV(TXEN0) | _BV(RXCIE0);
    TCCR0A = _BV(WGM01); /* Interrupt after 250 ticks of 4 microseconds. */
    TCCR0B = _BV(CS01) | _BV(CS00);
    OCR0A = 249;
    TIMSK0 = _BV(OCIE0A);
    for (;;) {
        hamnet_link_open(&link, memory, HAMNET_LINK_SMALL_WINDOW, NULL, TCNT0, milliseconds());
        while (serve_line()) shout();
    }
}
