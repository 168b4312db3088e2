@ The integer square root. The contract is in _portable/roots.py.

kernel isqrt, 1
        movs    r1, r0                  @ what is left of the value
        movs    r0, #0
        movs    r2, #1
        lsls    r2, r2, #28
1:      adds    r3, r0, r2
        lsrs    r0, r0, #1
        cmp     r1, r3
        bcc     2f
        subs    r1, r3
        adds    r0, r2
2:      lsrs    r2, r2, #2
        bne     1b
end_kernel isqrt
