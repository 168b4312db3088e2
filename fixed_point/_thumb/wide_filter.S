@ The exact second-order section. The arithmetic and the contract are in _portable/wide_filter.py.
@ r0 walks the samples up to r12 and r1 the coefficients. r2, r3 and r4 are the top, middle and cut columns.
@ r8-r11 are x1, x2, y1 and y2; lr is the section.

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
        mov     lr, r2
        adds    r2, #32
        ldmia   r2!, {r4-r7}
        mov     r8, r4
        mov     r9, r5
        mov     r10, r6
        mov     r11, r7
        ldr     r4, [r2]
1:      mov     r1, lr
        movs    r2, #0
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
        lsrs    r5, r4, #14
        adds    r3, r5
        lsls    r5, r5, #14
        subs    r4, r5
        lsls    r5, r3, #18
        lsrs    r5, r5, #4
        orrs    r4, r5
        asrs    r3, r3, #14
        adds    r2, r3
        ldr     r5, [r0]
        mov     r8, r5
        mov     r11, r10
        mov     r10, r2
        stmia   r0!, {r2}
        cmp     r0, r12
        bne     1b
        str     r4, [r1, #16]           @ r1 has reached the state
        mov     r4, r8
        mov     r5, r9
        mov     r6, r10
        mov     r7, r11
        stmia   r1!, {r4-r7}
        movs    r0, #0
        restore_high
end_kernel wide_biquad
