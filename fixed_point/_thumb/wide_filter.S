@ The exact second-order section. The arithmetic and the contract are in _portable/wide_filter.py.
@ r0 walks the samples up to r12 and r1 the coefficients. r2, r3 and r4 are the top, middle and cut columns.
@ r8-r11 are x1, x2, y1 and y2.

@ Adds r5 times the next coefficient.
.macro multiply_add
        lsls    r6, r5, #18
        lsrs    r6, r6, #18
        asrs    r5, r5, #14
        ldr     r7, [r1]
        muls    r7, r5
        adds    r2, r7
        ldmia   r1!, {r7}
        muls    r7, r6
        adds    r3, r7
        ldmia   r1!, {r7}
        muls    r5, r7
        adds    r3, r5
        muls    r6, r7
        adds    r4, r6
.endm

kernel wide_biquad, 3
        save_high
        lsls    r1, r1, #2
        adds    r1, r0
        mov     r12, r1
        movs    r1, r2
        adds    r2, #32
        ldmia   r2!, {r4-r7}
        mov     r8, r4
        mov     r9, r5
        mov     r10, r6
        mov     r11, r7
        ldr     r4, [r2, #8]
1:      movs    r2, #0
        movs    r3, #0
        ldr     r5, [r0]
        add     r5, r9
        multiply_add
        mov     r5, r8
        mov     r9, r5
        multiply_add
        mov     r5, r10
        multiply_add
        mov     r5, r11
        multiply_add
        subs    r1, #32
        ldr     r5, [r1, #48]           @ y1's fraction
        ldr     r7, [r1, #16]
        muls    r7, r5
        adds    r4, r7
        ldr     r6, [r1, #52]           @ y2's
        str     r5, [r1, #52]
        ldr     r7, [r1, #20]
        muls    r5, r7
        ldr     r7, [r1, #24]
        muls    r7, r6
        adds    r4, r7
        ldr     r7, [r1, #28]
        muls    r6, r7
        adds    r5, r6
        lsrs    r5, r5, #14
        adds    r4, r5
        asrs    r5, r4, #14
        adds    r3, r5
        lsls    r4, r4, #18
        lsrs    r4, r4, #18
        lsls    r5, r3, #18
        lsrs    r5, r5, #18
        str     r5, [r1, #48]
        asrs    r3, r3, #14
        adds    r2, r3
        mov     r11, r10
        mov     r10, r2
        lsrs    r5, r5, #13
        adds    r2, r5
        ldr     r5, [r0]
        mov     r8, r5
        stmia   r0!, {r2}
        cmp     r0, r12
        bne     1b
        str     r4, [r1, #56]
        adds    r1, #32
        mov     r4, r8
        mov     r5, r9
        mov     r6, r10
        mov     r7, r11
        stmia   r1!, {r4-r7}
        movs    r0, #0
        restore_high
end_kernel wide_biquad
