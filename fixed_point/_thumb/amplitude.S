@ Range and spread. The contracts are in _portable/amplitude.py.

@ --- peak_to_peak(samples, count) ---
@ r2 is the lowest sample so far and r3 the highest. A sample between them costs four cycles;
@ a new extreme is rare and is handled out of line.

.macro compare value, index
        cmp     \value, r2
        blt     .Llower\index
        cmp     \value, r3
        bgt     .Lhigher\index
.Lcompared\index:
.endm

.macro extend value, index
.Llower\index:
        movs    r2, \value
        b       .Lcompared\index
.Lhigher\index:
        movs    r3, \value
        b       .Lcompared\index
.endm

kernel peak_to_peak, 2
        ldr     r2, [r0]
        movs    r3, r2
        b       .Lalign
        extend  r4, 8
.Lsingle:
        ldmia   r0!, {r4}
        compare r4, 8
        subs    r1, #1
.Lalign:
        lsls    r4, r1, #29
        bne     .Lsingle
        lsrs    r1, r1, #3
        beq     .Lranged
.Leight:
        ldmia   r0!, {r4-r7}
        compare r4, 0
        compare r5, 1
        compare r6, 2
        compare r7, 3
        ldmia   r0!, {r4-r7}
        compare r4, 4
        compare r5, 5
        compare r6, 6
        compare r7, 7
        subs    r1, #1
        bne     .Leight
        b       .Lranged
        extend  r4, 0
        extend  r5, 1
        extend  r6, 2
        extend  r7, 3
        extend  r4, 4
        extend  r5, 5
        extend  r6, 6
        extend  r7, 7
.Lranged:
        subs    r0, r3, r2
end_kernel peak_to_peak

@ --- spread(samples, count) ---
@ The core multiplies to 32 bits only. Each group of 16 squares is therefore summed twice: exactly
@ modulo 2^32 (r2), and roughly, without the low six bits of each sample (r3). The rough sum is
@ within 2^31 of the truth, which fixes the bits that the exact one lost.
@ r12 is the sum of the samples, and r9:r8 the sum of their squares.

.macro square value
        add     r12, \value
        asrs    r1, \value, #6
        muls    r1, r1
        adds    r3, r1
        muls    \value, \value
        adds    r2, \value
.endm

.macro add_group
        lsls    r4, r3, #12
        lsrs    r3, r3, #20             @ r3:r4 = the rough sum
        subs    r5, r2, r4
        asrs    r6, r5, #31             @ r6:r5 = what it lacks
        adds    r4, r5
        adcs    r3, r6
        mov     r5, r8
        mov     r6, r9
        adds    r5, r4
        adcs    r6, r3
        mov     r8, r5
        mov     r9, r6
        movs    r2, #0
        movs    r3, #0
.endm

@ Leaves the root in r0 and the count in r11.
.macro root_of_squares
        mov     r11, r1
        lsls    r2, r1, #2
        adds    r2, r0
        mov     r10, r2                 @ end of the samples
        movs    r2, #0
        movs    r3, #0
        mov     r8, r2
        mov     r9, r2
        mov     r12, r2
        movs    r7, #15
        ands    r7, r1
        beq     2f
1:      ldmia   r0!, {r4}
        square  r4
        subs    r7, #1
        bne     1b
2:      add_group
        cmp     r0, r10
        beq     3f
        .rept   4
        ldmia   r0!, {r4-r7}
        square  r4
        square  r5
        square  r6
        square  r7
        .endr
        b       2b

3:      mov     r7, r11                 @ r6:r5 = squares; multiply by count
        muls    r6, r7
        lsrs    r4, r5, #16
        uxth    r5, r5
        muls    r4, r7
        muls    r5, r7
        lsls    r3, r4, #16
        lsrs    r4, r4, #16
        adds    r5, r3
        adcs    r6, r4
        mov     r0, r12                 @ subtract the squared sum
        asrs    r1, r0, #31
        eors    r0, r1
        subs    r0, r1
        lsrs    r1, r0, #16
        uxth    r0, r0
        movs    r2, r0
        muls    r2, r1
        muls    r0, r0
        muls    r1, r1
        subs    r5, r0
        sbcs    r6, r1
        lsls    r3, r2, #17
        lsrs    r2, r2, #15
        subs    r5, r3
        sbcs    r6, r2

        movs    r0, #0                  @ root of r6:r5, two bits at a time
        movs    r1, #0                  @ remainder
        movs    r7, #32
4:      .rept   2
        adds    r5, r5
        adcs    r6, r6
        adcs    r1, r1
        .endr
        lsls    r2, r0, #2
        adds    r2, #1
        cmp     r1, r2
        bcc     5f
        subs    r1, r2
5:      adcs    r0, r0                  @ the carry says whether the trial fitted
        subs    r7, #1
        bne     4b
.endm

kernel spread, 2
        save_high
        root_of_squares
        restore_high
end_kernel spread

@ --- rms(samples, count) ---
@ The division is here because doing it in Python would add a quarter to the cost.

kernel rms, 2
        save_high
        root_of_squares
        mov     r2, r11
        lsrs    r1, r2, #1
        adds    r1, r0
        lsls    r2, r2, #20
        movs    r0, #0
        movs    r7, #21
1:      cmp     r1, r2
        bcc     2f
        subs    r1, r2
2:      adcs    r0, r0
        lsrs    r2, r2, #1
        subs    r7, #1
        bne     1b
        restore_high
end_kernel rms
