@ Butterworth sections. The arithmetic and the contracts are in _portable/filters.py.
@ r0 walks the samples up to r12. r8 is alpha, r9 beta, r4 slope, r5 level, r6 and r7 the shifts.

        .equ    SLOPE, 16               @ slots of a section, in bytes
        .equ    LEVEL, 20

.macro open_section
        save_high
        push    {r2}
        lsls    r3, r1, #2
        adds    r3, r0
        mov     r12, r3
        ldmia   r2!, {r3, r6}
        mov     r8, r3
        ldmia   r2!, {r3, r7}
        mov     r9, r3
        ldmia   r2!, {r4, r5}
.endm

.macro high_pass_sample
        ldr     r1, [r0]
        asrs    r2, r5, #11
        subs    r1, r2                  @ rest
        mov     r2, r8
        muls    r2, r1
        asrs    r2, r6                  @ damping
        mov     r3, r9
        muls    r3, r1
        asrs    r3, r7                  @ spring
        adds    r4, r3
        adds    r5, r4
        adds    r5, r2
        asrs    r3, r3, #1
        adds    r2, r3
        asrs    r2, r2, #12
        subs    r1, r2
        stmia   r0!, {r1}
.endm

kernel high_pass, 3
        open_section
        lsrs    r1, r1, #1
        bcs     2f                      @ an odd count enters the loop halfway
1:      high_pass_sample
2:      high_pass_sample
        cmp     r0, r12
        bne     1b
        pop     {r2}
        str     r4, [r2, #SLOPE]
        str     r5, [r2, #LEVEL]
        movs    r0, #0
        restore_high
end_kernel high_pass

@ r1 is the output, r10 the last sample and r11 the last sum of two.
.macro low_pass_sample
        ldr     r2, [r0]
        mov     r3, r10
        mov     r10, r2
        adds    r2, r3                  @ pair
        mov     r3, r11
        mov     r11, r2
        adds    r2, r3
        asrs    r2, r2, #2
        subs    r2, r1
        mov     r3, r9
        muls    r2, r3
        asrs    r2, r7
        adds    r4, r2
        mov     r3, r8
        muls    r1, r3
        asrs    r1, r6
        adds    r5, r4
        subs    r5, r1
        asrs    r1, r5, #9
        stmia   r0!, {r1}
.endm

kernel low_pass, 3
        open_section
        ldmia   r2, {r2, r3}
        mov     r10, r2
        mov     r11, r3
        movs    r3, r1
        asrs    r1, r5, #9
        lsrs    r3, r3, #1
        bcs     2f
1:      low_pass_sample
2:      low_pass_sample
        cmp     r0, r12
        bne     1b
        pop     {r2}
        adds    r2, #SLOPE
        mov     r6, r10
        mov     r7, r11
        stmia   r2!, {r4-r7}
        movs    r0, #0
        restore_high
end_kernel low_pass
