@ The polyphase filter. The contract is in _portable/resampling.py.

@ --- polyphase(samples, taps, out, shape) ---
@ The position (r10) counts up to zero, so r8 points a chunk's length into the samples.
@ r3 is out, r9 the taps, r11 the step, lr the bytes in a phase and r12 its end. The shift is on the stack.

.macro two_taps
        ldmia   r0!, {r4, r5}
        ldmia   r1!, {r6, r7}
        muls    r4, r6
        muls    r5, r7
        adds    r2, r4
        adds    r2, r5
.endm

kernel polyphase, 4
        save_high
        mov     r9, r1
        ldmia   r3!, {r4-r7}
        push    {r0, r7}
        movs    r3, r2
        lsls    r1, r4, #2
        adds    r0, r1
        mov     r8, r0
        lsls    r5, #2
        mov     lr, r5
        mov     r11, r6
        lsls    r4, #8
        negs    r0, r4
1:      mov     r10, r0
        lsls    r1, r0, #24
        lsrs    r1, #29
        mov     r4, lr
        muls    r1, r4
        add     r1, r9                  @ the phase's first tap
        adds    r4, r1
        mov     r12, r4
        asrs    r0, #8
        lsls    r0, #2
        add     r0, r8
        movs    r2, #0
2:      two_taps
        two_taps
        cmp     r1, r12
        beq     3f
        two_taps
        two_taps
        cmp     r1, r12
        bne     2b
3:      ldr     r4, [sp, #4]
        asrs    r2, r4
        stmia   r3!, {r2}
        mov     r0, r10
        mov     r4, r11
        adds    r0, r4
        bmi     1b

        pop     {r0, r2}
        mov     r1, r8
        mov     r2, lr
4:      ldmia   r1!, {r4-r7}
        stmia   r0!, {r4-r7}
        subs    r2, #16
        bne     4b
        movs    r0, #0
        restore_high
end_kernel polyphase
