@ Sliding dot products. The arithmetic and the contract are in _portable/sliding.py.
@ r0 walks the signal and r1 the pattern, up to r12. r2 is the total and r3 the shift.
@ r8 is where the pattern starts, r9 the next sum, r10 the end of the sums, and r11 takes r0 from
@ the end of one window to the start of the next. lr is where the pattern's odd terms end.

.macro two_terms
        ldmia   r0!, {r4, r5}
        ldmia   r1!, {r6, r7}
        muls    r4, r6
        asrs    r4, r3
        adds    r2, r4
        muls    r5, r7
        asrs    r5, r3
        adds    r2, r5
.endm

kernel sliding_dot, 4
        save_high
        ldmia   r3!, {r4-r7}            @ first, step, sums, length
        ldr     r3, [r3]
        lsls    r4, r4, #2
        adds    r0, r4
        subs    r5, r7
        lsls    r5, r5, #2
        mov     r11, r5
        mov     r9, r2
        lsls    r6, r6, #2
        adds    r6, r2
        mov     r10, r6
        mov     r8, r1
        lsls    r4, r7, #30
        lsrs    r4, r4, #28
        adds    r4, r1
        mov     lr, r4
        lsls    r7, r7, #2
        adds    r7, r1
        mov     r12, r7
1:      mov     r1, r8
        movs    r2, #0
        b       3f
2:      ldmia   r0!, {r4}
        ldmia   r1!, {r6}
        muls    r4, r6
        asrs    r4, r3
        adds    r2, r4
3:      cmp     r1, lr
        bne     2b
        b       5f
4:      two_terms
        two_terms
5:      cmp     r1, r12
        bne     4b
        mov     r4, r9
        stmia   r4!, {r2}
        mov     r9, r4
        add     r0, r11
        cmp     r4, r10
        bne     1b
        movs    r0, #0
        restore_high
end_kernel sliding_dot
