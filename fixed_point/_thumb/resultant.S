@ The length of three-axis vectors. The contract is in _portable/resultant.py.
@ The sum of squares fits a word here, because it is unsigned.

kernel resultant, 4
1:      ldr     r4, [r0]
        muls    r4, r4
        ldmia   r1!, {r5}
        muls    r5, r5
        adds    r4, r5
        ldmia   r2!, {r5}
        muls    r5, r5
        adds    r4, r5                  @ what is left of the sum
        movs    r5, #0                  @ the root
        movs    r6, #1
        lsls    r6, r6, #30
2:      adds    r7, r5, r6
        lsrs    r5, r5, #1
        cmp     r4, r7
        bcc     3f
        subs    r4, r7
        adds    r5, r6
3:      lsrs    r6, r6, #2
        bne     2b
        cmp     r4, r5
        bls     4f
        adds    r5, #1
4:      stmia   r0!, {r5}
        subs    r3, #1
        bne     1b
        movs    r0, #0
end_kernel resultant
