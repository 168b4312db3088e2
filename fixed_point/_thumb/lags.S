@ Lag sums. The contract is in _portable/lags.py.
@ Two lags share each pass, so that every load feeds two multiplies: r0 walks the signal, r1 walks it
@ one lag further on, and r8 and r9 are the sums. The zeros after the signal let a pass overrun it.
@ r10 is the signal's start and r12 its end, r11 the next result, and lr where r1 starts.

.macro two_samples held, next, last
        ldmia   r0!, {r2, r3}
        ldmia   r1!, {\next, \last}
        muls    \held, r2
        add     r8, \held
        muls    r2, \next
        add     r9, r2
        muls    \next, r3
        add     r8, \next
        muls    r3, \last
        add     r9, r3
.endm

kernel lag_sums, 4
        save_high
        mov     r11, r0
        lsls    r3, r3, #2
        adds    r3, r0
        push    {r3}                    @ end of the results
        lsls    r1, r1, #2
        adds    r1, r0
        mov     r10, r1
        mov     lr, r1
        lsls    r2, r2, #2
        adds    r2, r1
        mov     r12, r2
        movs    r4, #0
        movs    r5, #0
        .rept   4
        stmia   r2!, {r4, r5}
        .endr
1:      movs    r0, #0
        mov     r8, r0
        mov     r9, r0
        mov     r0, r10
        mov     r1, lr
        ldmia   r1!, {r7}
        adds    r2, r1, #4
        mov     lr, r2
2:      .rept   2
        two_samples r7, r4, r5
        two_samples r5, r6, r7
        .endr
        cmp     r1, r12
        bls     2b
        mov     r0, r11
        mov     r2, r8
        mov     r3, r9
        stmia   r0!, {r2, r3}
        mov     r11, r0
        ldr     r1, [sp]
        cmp     r0, r1
        bcc     1b
        add     sp, #4
        movs    r0, #0
        restore_high
end_kernel lag_sums
