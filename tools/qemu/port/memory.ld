/* QEMU translates a page of code again whenever it is written to, so code and data never share a page. */
ENTRY(_start)
PHDRS { everything PT_LOAD FLAGS(7); }
SECTIONS {
    .counter 0x100000 : { executed = .; QUAD(0) } :everything
    .vectors 0x100100 : { LONG(4M) LONG(_start | 1) }  /* a Cortex-M's first stack pointer, and where it starts */
    .text ALIGN(4K) : { *(.literal .literal.* .irom0.literal) *(.text .text.* .irom0.text) }
    .data ALIGN(4K) : { *(.rodata* .srodata* .data* .sdata*) }
    .bss : {
        *(.bss* .sbss* COMMON)
        . = ALIGN(4K);
        native_code = .;
        . += 256K;
        native_code_end = .;
    }
    /DISCARD/ : { *(.ARM.exidx* .eh_frame) }
}
