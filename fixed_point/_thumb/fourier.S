@ The transform of any length. The arithmetic and the contracts are in _portable/fourier.py.

@ --- combine(work, twiddles, stage) ---
@ r0 is the input and r10 the bytes to the next. r12 is the end of the twiddles, so that the angle r1
@ is a negative offset and wraps when it carries; r11 is its step. r8 and r9 are the sums, and lr is
@ the last input of this sum. The rest is on the stack:

        .set    SOURCE, 0
        .set    TARGET, 4
        .set    ROW_BYTES, 8
        .set    LENGTH, 12
        .set    BINS, 16
        .set    MINUS_TURN, 20
        .set    BIN, 24
        .set    WRAPPED, 28
        .set    SIGN, 32
        .set    GROUP, 36               @ the first input of this sum
        .set    GROUPS_END, 40

kernel combine, 3
        save_high
        sub     sp, #44
        ldmia   r2!, {r3-r6}            @ source, target, groups, radix
        lsls    r3, r3, #2
        adds    r3, r0
        str     r3, [sp, #SOURCE]
        lsls    r4, r4, #2
        adds    r4, r0
        str     r4, [sp, #TARGET]
        lsls    r5, r5, #3
        mov     r10, r5
        muls    r6, r5
        str     r6, [sp, #ROW_BYTES]
        ldmia   r2!, {r3-r5}            @ length, bins, count
        str     r3, [sp, #LENGTH]
        str     r4, [sp, #BINS]
        lsls    r5, r5, #2
        adds    r1, r5
        mov     r12, r1
        negs    r5, r5
        str     r5, [sp, #MINUS_TURN]
        movs    r2, #0                  @ the bin
        movs    r3, #0                  @ the same, modulo the length

.Lbin:
        str     r2, [sp, #BIN]
        str     r3, [sp, #WRAPPED]
        mov     r4, r10
        lsrs    r4, r4, #1
        muls    r2, r4
        movs    r5, #1
        ldr     r4, [sp, #LENGTH]
        subs    r4, r3
        cmp     r3, r4
        bls     1f
        movs    r3, r4
        ldr     r4, [sp, #MINUS_TURN]
        adds    r2, r4
        negs    r2, r2
        negs    r5, r5
1:      mov     r11, r2
        str     r5, [sp, #SIGN]
        ldr     r4, [sp, #ROW_BYTES]
        muls    r3, r4
        ldr     r0, [sp, #SOURCE]
        adds    r0, r3
        mov     r3, r10
        adds    r5, r0, r3
        str     r5, [sp, #GROUPS_END]
        subs    r4, r3
        adds    r4, r0
        mov     lr, r4

.Lgroup:
        str     r0, [sp, #GROUP]
        ldr     r2, [r0]
        ldr     r3, [r0, #4]
        mov     r8, r2
        mov     r9, r3
        ldr     r1, [sp, #MINUS_TURN]
1:      add     r0, r10
        mov     r2, r11
        adds    r1, r2
        bcc     2f
        ldr     r2, [sp, #MINUS_TURN]
        adds    r1, r2
2:      mov     r2, r12
        ldr     r5, [r2, r1]
        sxth    r4, r5                  @ cos
        asrs    r5, r5, #16             @ sin
        ldr     r2, [r0]
        ldr     r3, [r0, #4]
        uxth    r6, r2
        muls    r6, r4
        uxth    r7, r3
        muls    r7, r5
        adds    r6, r7
        asrs    r6, r6, #14
        add     r8, r6
        uxth    r6, r3
        muls    r6, r4
        uxth    r7, r2
        muls    r7, r5
        subs    r6, r7
        asrs    r6, r6, #14
        add     r9, r6
        asrs    r6, r2, #16
        muls    r6, r4
        asrs    r7, r3, #16
        muls    r4, r7
        muls    r7, r5
        adds    r6, r7
        lsls    r6, r6, #2
        add     r8, r6
        asrs    r2, r2, #16
        muls    r2, r5
        subs    r4, r2
        lsls    r4, r4, #2
        add     r9, r4
        cmp     r0, lr
        bne     1b

        mov     r2, r8
        mov     r3, r9
        ldr     r4, [sp, #SIGN]
        muls    r3, r4
        ldr     r4, [sp, #TARGET]
        stmia   r4!, {r2, r3}
        str     r4, [sp, #TARGET]
        adds    r0, #8
        mov     lr, r0
        ldr     r0, [sp, #GROUP]
        adds    r0, #8
        ldr     r4, [sp, #GROUPS_END]
        cmp     r0, r4
        bne     .Lgroup

        ldr     r3, [sp, #WRAPPED]
        adds    r3, #1
        ldr     r4, [sp, #LENGTH]
        cmp     r3, r4
        bne     1f
        movs    r3, #0
1:      ldr     r2, [sp, #BIN]
        adds    r2, #1
        ldr     r4, [sp, #BINS]
        cmp     r2, r4
        bne     .Lbin
        add     sp, #44
        movs    r0, #0
        restore_high
end_kernel combine

@ --- square_bins(work, first, count, result) ---
@ r1 walks the bins from lr to r12. r0 is the shift, r2 half its step, r6 the best power and r7 its place.

kernel square_bins, 4
        push    {r3}
        lsls    r1, r1, #2
        adds    r1, r0
        mov     lr, r1
        lsls    r2, r2, #3
        adds    r2, r1
        mov     r12, r2
        movs    r2, #0
1:      ldmia   r1!, {r3}
        asrs    r4, r3, #31
        eors    r3, r4
        orrs    r2, r3
        cmp     r1, r12
        bne     1b
        movs    r0, #0
        lsrs    r2, r2, #14
        beq     2f
1:      adds    r0, #1
        lsrs    r2, r2, #1
        bne     1b
2:      movs    r2, #1
        lsls    r2, r0
        lsrs    r2, r2, #1
        mov     r1, lr
        movs    r7, r1
        movs    r6, #0
        movs    r5, #0
1:      ldr     r3, [r1]
        ldr     r4, [r1, #4]
        adds    r3, r2
        asrs    r3, r0
        muls    r3, r3
        adds    r4, r2
        asrs    r4, r0
        muls    r4, r4
        adds    r3, r4
        cmp     r3, r6
        bls     2f
        movs    r6, r3
        movs    r7, r1
2:      stmia   r1!, {r3, r5}
        cmp     r1, r12
        bne     1b
        pop     {r3}
        mov     r1, lr
        subs    r5, r7, r1
        lsrs    r5, r5, #3
        stmia   r3!, {r5, r6}
end_kernel square_bins

@ --- accumulate(work, first, count) ---

kernel accumulate, 3
        lsls    r1, r1, #2
        adds    r1, r0
        movs    r3, #0
        movs    r4, #0
1:      ldr     r5, [r1]
        ldr     r6, [r1, #4]
        adds    r3, r5
        adds    r4, r6
        lsrs    r5, r3, #29
        adds    r4, r5
        lsls    r3, r3, #3
        lsrs    r3, r3, #3
        stmia   r1!, {r3, r4}
        subs    r2, #1
        bne     1b
        movs    r0, #0
end_kernel accumulate
