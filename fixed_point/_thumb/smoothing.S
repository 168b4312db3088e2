@ The symmetric FIR filter. The contract is in _portable/smoothing.py.
@ r4 and r5 walk inwards from the two ends, while r6 counts up through the taps, which end at r2.

kernel smooth, 4
        lsls    r1, r1, #2
        adds    r1, r0
        mov     r12, r1
        lsls    r3, r3, #1
        adds    r2, r3
        mov     lr, r3
1:      mov     r6, lr
        lsls    r5, r6, #2
        adds    r5, r0
        negs    r6, r6
        movs    r4, r0
        movs    r7, #1
        lsls    r7, r7, #14
2:      ldmia   r4!, {r1}
        ldr     r3, [r5]
        subs    r5, #4
        adds    r1, r3
        ldrsh   r3, [r2, r6]
        muls    r1, r3
        adds    r7, r1
        adds    r6, #2
        bne     2b
        ldr     r1, [r4]
        ldrsh   r3, [r2, r6]
        muls    r1, r3
        adds    r7, r1
        asrs    r7, r7, #15
        sxth    r1, r7
        cmp     r1, r7
        beq     3f
        asrs    r7, r7, #31             @ 32767, or its complement
        mvns    r1, r6
        lsrs    r1, r1, #17
        eors    r1, r7
3:      stmia   r0!, {r1}
        cmp     r0, r12
        bne     1b
        movs    r0, #0
end_kernel smooth
