@ Opens and closes a function that becomes a MicroPython asm_thumb function.
@
@ Up to four arguments arrive in r0-r3 and the result leaves in r0. MicroPython saves r4-r7 and lr
@ around the body, so the body leaves by reaching `end_kernel`. It may use r12 and lr freely, and
@ r8-r11 between `save_high` and `restore_high`. The body starts on a word boundary, so literal
@ pools work.
        .syntax unified
        .cpu    cortex-m0plus
        .thumb

.macro kernel name, arguments
        .balign 4
        .set    \name\().arguments, \arguments
\name:
.endm

.macro end_kernel name
        .size   \name, . - \name
.endm

.macro save_high
        mov     r4, r8
        mov     r5, r9
        mov     r6, r10
        mov     r7, r11
        push    {r4-r7}
.endm

.macro restore_high
        pop     {r4-r7}
        mov     r8, r4
        mov     r9, r5
        mov     r10, r6
        mov     r11, r7
.endm

@ r0 = floor(sqrt(r1)), for r1 below 2^30. Uses r1, r6 and r7.
.macro square_root
        movs    r0, #0
        movs    r6, #1
        lsls    r6, r6, #28
8:      adds    r7, r0, r6
        lsrs    r0, r0, #1
        cmp     r1, r7
        bcc     9f
        subs    r1, r7
        adds    r0, r6
9:      lsrs    r6, r6, #2
        bne     8b
.endm
