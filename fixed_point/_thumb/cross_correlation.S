@ The search over lags. The contract is in _portable/cross_correlation.py.

@ --- best_lag(leading, trailing, state) ---
@ r12 is the sum, so that all six other low registers can be loaded at once: 14 cycles for three
@ products. r8 is leading, r9 trailing + lag, r10 the end of the overlap in leading, r11 the lag,
@ and lr the point from which fewer than twelve products remain. The stack holds state and the best lag.

.macro three_products
        ldmia   r0!, {r2-r4}
        ldmia   r1!, {r5-r7}
        muls    r2, r5
        add     r12, r2
        muls    r3, r6
        add     r12, r3
        muls    r4, r7
        add     r12, r4
.endm

kernel best_lag, 3
        save_high
        movs    r3, #0
        push    {r2, r3}
        mov     r11, r3
        mov     r8, r0
        mov     r9, r1
        ldr     r3, [r2]
        lsls    r3, r3, #2
        adds    r3, r0
        mov     r10, r3
.Llag:
        mov     r0, r8
        mov     r1, r9
        movs    r2, #0
        mov     r12, r2
        mov     r2, r10
        subs    r2, #44
        mov     lr, r2
        cmp     r0, lr
        bhs     .Lrest
.Ltwelve:
        three_products
        three_products
        three_products
        three_products
        cmp     r0, lr
        blo     .Ltwelve
.Lrest:
        cmp     r0, r10
        beq     .Lsummed
.Lone:
        ldmia   r0!, {r2}
        ldmia   r1!, {r5}
        muls    r2, r5
        add     r12, r2
        cmp     r0, r10
        bne     .Lone
.Lsummed:
        ldr     r2, [sp]
        mov     r3, r11
        mov     r4, r12
        cmp     r3, #0
        beq     .Lbetter
        ldr     r5, [r2, #8]
        cmp     r4, r5
        ble     .Lnext
.Lbetter:
        str     r4, [r2, #8]
        str     r3, [sp, #4]
.Lnext:
        movs    r4, #4
        add     r9, r4
        negs    r4, r4
        add     r10, r4
        adds    r3, #1
        mov     r11, r3
        ldr     r4, [r2, #4]
        cmp     r3, r4
        ble     .Llag
        pop     {r1, r2}
        movs    r0, r2
        restore_high
end_kernel best_lag
