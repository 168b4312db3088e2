@ The real transform. The arithmetic and the contracts are in _portable/spectrum.py.

        .equ    COUNT, 0                @ slots of the parameter block, in bytes
        .equ    SIZE, 4
        .equ    LAST_BIN, 8
        .equ    SHIFT, 12
        .equ    AMPLITUDE_Q4, 12

@ --- centre(samples, work, slots, parameters) ---
@ Each loop takes two samples a turn; an odd count enters halfway.

.macro add_deviation
        ldmia   r0!, {r6}
        muls    r6, r4
        subs    r6, r5
        asrs    r7, r6, #31
        eors    r6, r7
        subs    r6, r7
        lsrs    r6, r6, #3
        adds    r3, r6
.endm

.macro place_sample
        ldmia   r0!, {r6}
        muls    r6, r4
        subs    r6, r5
        asrs    r6, r3
        ldrh    r7, [r2]
        adds    r2, #2
        lsls    r7, r7, #2
        str     r6, [r1, r7]
.endm

kernel centre, 4
        push    {r3}
        ldmia   r3!, {r4, r5}           @ count, size
        lsls    r5, r5, #1
        adds    r5, r2
        push    {r5}                    @ end of the slots
        mov     lr, r0
        lsls    r5, r4, #2
        adds    r5, r0
        mov     r12, r5                 @ end of the samples

        movs    r5, #0                  @ the sum
        lsrs    r6, r4, #1
        bcc     1f
        ldmia   r0!, {r5}
        b       2f
1:      ldmia   r0!, {r6, r7}
        adds    r5, r6
        adds    r5, r7
2:      cmp     r0, r12
        bne     1b

        mov     r0, lr
        movs    r3, r4                  @ eighths
        lsrs    r6, r4, #1
        bcs     2f
1:      add_deviation
2:      add_deviation
        cmp     r0, r12
        bne     1b

        movs    r6, r3
        movs    r3, #0                  @ the shift
        movs    r7, #30
        lsls    r7, r7, #8
        b       2f
1:      lsrs    r6, r6, #1
        adds    r3, #1
2:      cmp     r6, r7
        bcs     1b
        movs    r6, #1
        lsls    r6, r3
        lsrs    r6, r6, #1
        subs    r5, r6

        mov     r0, lr
        lsrs    r6, r4, #1
        bcs     2f
1:      place_sample
2:      place_sample
        cmp     r0, r12
        bne     1b

        pop     {r5}
        movs    r6, #0
        b       2f
1:      ldrh    r7, [r2]
        adds    r2, #2
        lsls    r7, r7, #2
        str     r6, [r1, r7]
2:      cmp     r2, r5
        bne     1b
        pop     {r2}
        str     r3, [r2, #SHIFT]
        movs    r0, r3
end_kernel centre

@ --- transform(work, size, twiddles, turn) ---
@ r0 and r1 point at the two values of a butterfly, and r8 leads from one butterfly to the next with
@ the same twiddle. r9 ends the work area. The twiddles 1 and -j need no multiply, which the first
@ two stages use throughout. Needs a size of 16 or more.

.macro next_butterfly again
        stmia   r0!, {r2, r3}
        stmia   r1!, {r4, r5}
        add     r0, r8
        add     r1, r8
        cmp     r0, r9
        bcc     \again
.endm

@ With cos and sin in r6 and r7, leaves the two results in r2 to r5.
.macro butterfly
        ldr     r4, [r1]
        ldr     r5, [r1, #4]
        movs    r2, r4
        muls    r2, r6
        movs    r3, r5
        muls    r3, r7
        adds    r2, r3
        muls    r5, r6
        muls    r4, r7
        subs    r3, r5, r4
        ldr     r4, [r0]
        ldr     r5, [r0, #4]
        asrs    r2, r2, #14
        adcs    r2, r4                  @ the carry rounds
        asrs    r3, r3, #14
        adcs    r3, r5
        lsls    r4, r4, #1
        subs    r4, r2
        lsls    r5, r5, #1
        subs    r5, r3
.endm

kernel transform, 4
        save_high
        push    {r0, r2}
        lsls    r1, r1, #2
        adds    r1, r0
        mov     r9, r1
        mov     r11, r3                 @ bytes from one twiddle to the next

1:      ldr     r2, [r0, #0]            @ stages one and two, on the values a, b, c and d
        ldr     r3, [r0, #8]
        adds    r1, r2, r3
        subs    r2, r3                  @ real of a + b and a - b
        ldr     r4, [r0, #16]
        ldr     r5, [r0, #24]
        adds    r3, r4, r5
        subs    r4, r5                  @ real of c + d and c - d
        adds    r5, r1, r3
        subs    r1, r3
        str     r5, [r0, #0]
        str     r1, [r0, #16]
        ldr     r3, [r0, #4]
        ldr     r5, [r0, #12]
        adds    r1, r3, r5
        subs    r3, r5                  @ imaginary of a + b and a - b
        ldr     r6, [r0, #20]
        ldr     r7, [r0, #28]
        adds    r5, r6, r7
        subs    r6, r7                  @ imaginary of c + d and c - d
        adds    r7, r1, r5
        subs    r5, r1, r5
        adds    r1, r3, r4
        subs    r4, r3, r4
        subs    r3, r2, r6
        adds    r2, r6
        str     r7, [r0, #4]
        str     r2, [r0, #8]
        str     r4, [r0, #12]
        str     r5, [r0, #20]
        str     r3, [r0, #24]
        str     r1, [r0, #28]
        adds    r0, #32
        cmp     r0, r9
        bcc     1b

        movs    r2, #32
        mov     r10, r2                 @ bytes between the two values
        b       .Lnext
.Lstage:
        mov     r2, r10
        lsls    r3, r2, #1
        subs    r3, #8
        mov     r8, r3
        ldr     r0, [sp, #0]
        ldr     r3, [sp, #4]
        mov     lr, r3                  @ the twiddle
        mov     r12, r0                 @ its first butterfly
        adds    r1, r0, r2
1:      ldr     r4, [r0]
        ldr     r5, [r0, #4]
        ldr     r6, [r1]
        ldr     r7, [r1, #4]
        adds    r2, r4, r6
        adds    r3, r5, r7
        subs    r4, r6
        subs    r5, r7
        next_butterfly 1b

.Ltwiddle:
        mov     r0, r12
        adds    r0, #8
        mov     r12, r0
        add     lr, r11
        mov     r1, r10
        ldr     r2, [sp, #0]
        subs    r2, r0, r2
        cmp     r2, r1
        beq     .Lstaged
        adds    r1, r0
        mov     r7, lr
        ldmia   r7, {r6, r7}            @ cos, sin
        cmp     r6, #0
        beq     2f
1:      butterfly
        next_butterfly 1b
        b       .Ltwiddle
2:      ldr     r4, [r0]
        ldr     r5, [r0, #4]
        ldr     r6, [r1]
        ldr     r7, [r1, #4]
        adds    r2, r4, r7
        subs    r3, r5, r6
        subs    r4, r7
        adds    r5, r6
        next_butterfly 2b
        b       .Ltwiddle

.Lstaged:
        add     r10, r10
        mov     r2, r11
        lsrs    r2, r2, #1
        mov     r11, r2
.Lnext:
        ldr     r0, [sp, #0]
        mov     r1, r10
        adds    r1, r0
        mov     r2, r10
        adds    r2, r1
        cmp     r2, r9
        bcc     .Lstage

        ldr     r7, [sp, #4]            @ in the last stage, each butterfly has a twiddle of its own
        mov     lr, r7
1:      mov     r7, lr
        ldmia   r7, {r6, r7}
        add     lr, r11
        butterfly
        stmia   r0!, {r2, r3}
        stmia   r1!, {r4, r5}
        cmp     r1, r9
        bcc     1b
        add     sp, #8
        movs    r0, #0
        restore_high
end_kernel transform

@ --- strongest_bin(work, twiddles, gains, parameters) ---
@ r0 walks up the work area and r8 down it. r1 walks the twiddles, r9 the gains up to r10.
@ r11 is the best power and r12 the place of its gain.

@ r0 = r0 / r4, for r0 below 2^30.
.macro divide
        movs    r1, r0
        movs    r0, #0
        movs    r7, #29
3:      movs    r6, r1
        lsrs    r6, r7
        cmp     r6, r4
        bcc     4f
        movs    r6, r4
        lsls    r6, r7
        subs    r1, r6
4:      adcs    r0, r0                  @ the carry says whether the divisor fitted
        subs    r7, #1
        bpl     3b
.endm

kernel strongest_bin, 4
        save_high
        push    {r2, r3}
        ldr     r4, [r3, #SIZE]
        ldr     r5, [r3, #LAST_BIN]
        lsls    r4, r4, #2
        adds    r4, r0
        mov     r8, r4
        lsls    r5, r5, #1
        adds    r5, r2
        mov     r10, r5
        mov     r9, r2
        mov     r12, r2
        movs    r4, #0
        mov     r11, r4
        adds    r0, #8
        adds    r1, #8
1:      cmp     r9, r10
        beq     2f
        ldmia   r0!, {r2, r3}           @ a
        mov     r7, r8
        subs    r7, #8
        mov     r8, r7
        ldmia   r7, {r6, r7}            @ b
        subs    r5, r6, r2
        adds    r2, r6
        adds    r4, r3, r7
        subs    r3, r7                  @ r2, r3 = the even part and r4, r5 = the odd part
        ldmia   r1!, {r6, r7}
        mov     lr, r3
        movs    r3, r4
        muls    r3, r6
        muls    r4, r7
        muls    r7, r5
        muls    r5, r6
        adds    r3, r7
        asrs    r3, r3, #14
        adds    r2, r3                  @ real
        subs    r3, r5, r4
        asrs    r3, r3, #14
        add     r3, lr                  @ imaginary
        mov     r7, r9
        adds    r7, #2
        mov     r9, r7
        ldrh    r6, [r7]
        movs    r5, #0
        muls    r2, r6
        asrs    r2, r2, #16
        adcs    r2, r5
        muls    r3, r6
        asrs    r3, r3, #16
        adcs    r3, r5
        muls    r2, r2
        muls    r3, r3
        adds    r2, r3
        cmp     r2, r11
        bls     1b
        mov     r11, r2
        mov     r12, r7
        b       1b
2:      pop     {r2, r3}
        mov     r1, r11
        square_root
        lsls    r0, r0, #14
        ldr     r4, [r3, #COUNT]
        divide
        ldr     r5, [r3, #SHIFT]
        subs    r5, #8
        bmi     1f
        lsls    r0, r5
        b       2f
1:      negs    r5, r5
        lsrs    r0, r5
2:      divide
        str     r0, [r3, #AMPLITUDE_Q4]
        mov     r0, r12
        subs    r0, r2
        lsrs    r0, r0, #1
        restore_high
end_kernel strongest_bin
