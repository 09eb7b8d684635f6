/* Flash starts with the first two vectors: the top of 16 KiB of RAM, and the Thumb entry. */
ENTRY(start)
SECTIONS
{
    .text 0 : { LONG(0x20004000) LONG(start | 1) *(.text*) *(.rodata*) }
}
