@ Taking one channel out of a ring. The contract is in _portable/channels.py.
@ r0 is the end of the ring, so that the offset r1 is negative and wraps when it carries.
@ r4 is the stride, r5 the shift, r6 the lowest value and r7 the highest.

kernel take_channel, 4
        push    {r3}
        ldmia   r3!, {r4-r7}            @ count, stride, length, shift
        lsls    r4, r4, #2
        adds    r4, r2
        mov     r12, r4
        lsls    r4, r5, #1
        lsls    r6, r6, #1
        adds    r0, r6
        lsls    r1, r1, #1
        subs    r1, r6
        negs    r6, r6
        mov     lr, r6
        movs    r5, r7
        ldrsh   r6, [r0, r1]
        movs    r7, r6
1:      ldrsh   r3, [r0, r1]
        cmp     r3, r6
        blt     4f
        cmp     r3, r7
        bgt     5f
2:      lsls    r3, r5
        stmia   r2!, {r3}
        adds    r1, r4
        bcs     6f
3:      cmp     r2, r12
        bne     1b
        b       7f
4:      movs    r6, r3
        b       2b
5:      movs    r7, r3
        b       2b
6:      add     r1, lr
        b       3b

7:      pop     {r3}
        movs    r0, #1
        ldr     r4, [r3, #16]
        cmp     r6, r4
        ble     1f
        ldr     r4, [r3, #20]
        cmp     r7, r4
        bge     1f
        movs    r0, #0
1:      cmp     r6, r7
        bne     2f
        adds    r0, #2
2:
end_kernel take_channel
