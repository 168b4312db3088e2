/* Debian's compiler is for the ESP8266. This file adds what an ESP32 has and that chip lacks: division, and
   register windows. The assembler knows neither, so their instructions are given as bytes. */

#define ENTRY_32 .byte 0x36, 0x41, 0x00
#define CALLX8_A8 .byte 0xE0, 0x08, 0x00
#define RETW .byte 0x90, 0x00, 0x00

.macro routine name
    .section .text.\name, "ax"
    .global \name
    .balign 4
\name:
.endm

/* a2 = a2 (operation) a3 */
.macro division name, operation
routine \name
    .byte   0x30, 0x22, \operation
    ret
.endm

division __udivsi3, 0xC2    /* quou */
division __divsi3, 0xD2     /* quos */
division __umodsi3, 0xE2    /* remu */
division __modsi3, 0xF2     /* rems */

/* The interpreter uses no windows, and the ESP32's .mpy files do, so each call between them is adapted.
   Interpreter, kernel and the interpreter's helper fill the 32 registers exactly, so no window overflows as long as
   native code calls nothing but those helpers. An exception that leaves native code must end the program. */

    .comm   windowed_function, 4, 4

/* The interpreter's a0 to a7 survive the call, but its callers keep values in a12 to a15. */
routine enter_windowed
    addi    a1, a1, -32
    .irp n, 12, 13, 14, 15
    s32i    a\n, a1, 4 * (\n - 12)
    .endr
    movi    a8, windowed_function
    l32i    a8, a8, 0
    mov     a13, a5
    mov     a12, a4
    mov     a11, a3
    mov     a10, a2
    CALLX8_A8
    mov     a2, a10
    .irp n, 12, 13, 14, 15
    l32i    a\n, a1, 4 * (\n - 12)
    .endr
    addi    a1, a1, 32
    ret

/* Calls the helper whose place in mp_fun_table is a9 bytes from its start. */
routine call_helper
    movi    a8, mp_fun_table
    add     a8, a8, a9
    l32i    a8, a8, 0
    mov     a15, a0
    callx0  a8
    mov     a0, a15
    RETW

/* Loaded code gets this table in place of mp_fun_table. It starts with the objects None, False and True. */
    .data
    .balign 4
    .global windowed_table
windowed_table:
    .word   6, 14, 30
    .set    offset, 12
    .rept   47
    .word   1f
    .pushsection .text.call_helper
    .balign 4
1:  ENTRY_32
    movi    a9, offset
    j       call_helper
    .popsection
    .set    offset, offset + 4
    .endr
