@ Removing the mean. The contracts are in _portable/centring.py.

kernel total, 2
        movs    r2, r0
        movs    r0, #0
1:      ldmia   r2!, {r3}
        adds    r0, r3
        subs    r1, #1
        bne     1b
end_kernel total

kernel rescale, 3
        ldmia   r2!, {r3-r5}            @ count, first, stride
        lsls    r3, r3, #2
        adds    r3, r0
        mov     r12, r3
        lsls    r4, r4, #2
        adds    r1, r4
        lsls    r5, r5, #2
        mov     lr, r5
        ldmia   r2!, {r4-r7}            @ mean, up, fraction, down
        movs    r2, #0
1:      ldmia   r0!, {r3}
        subs    r3, r4
        lsls    r3, r5
        subs    r3, r6
        asrs    r3, r7
        str     r3, [r1]
        str     r2, [r1, #4]
        add     r1, lr
        cmp     r0, r12
        bne     1b
        movs    r0, #0
end_kernel rescale
