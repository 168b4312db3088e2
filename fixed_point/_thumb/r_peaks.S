@ follow_envelope, measure_peaks and choose_beats, one after the other. They are one kernel here because
@ each call from the interpreter costs as much as a third of one of them.
@ The contracts, the layouts and the reasons are in _portable/qrs.py and _portable/beats.py.

        .equ    TRACK, 4 * 196          @ bytes into work, which starts with the trace
        .equ    STATE, 4 * 496
        .equ    PEAKS, 4 * 544
        .equ    LEAST_FLOOR, 96

        .equ    AGE, 0                  @ bytes into a slot of peaks
        .equ    HEIGHT, 4
        .equ    LIKENESS, 20
        .equ    UPRIGHT, 24
        .equ    TOTAL, 28
        .equ    BEST_SO_FAR, 32
        .equ    PREVIOUS, 36
        .equ    NEXT, 40
        .equ    CONTRAST, 44
        .equ    SHAPE, 64

        .equ    END, 0                  @ bytes into state
        .equ    CHOSEN_COUNT, 4
        .equ    LEAN, 8
        .equ    ANCHOR, 12
        .equ    LEVEL, 16
        .equ    INTERVAL, 20
        .equ    UNEVENNESS, 24
        .equ    CLARITY, 28
        .equ    TEMPLATE, 64
        .equ    CHOSEN, 128

        .equ    BEATS, 0                @ bytes into the stack
        .equ    PLACE, 4                @ while measuring
        .equ    BEFORE, 8
        .equ    AFTER, 12
        .equ    CENTRE, 16
        .equ    SIGN, 20
        .equ    LAST_AGE, 4             @ while choosing
        .equ    LAST_HEIGHT, 8
        .equ    RECIPROCAL, 12
        .equ    STRICTNESS, 16
        .equ    BEST, 20
        .equ    FINAL, 24
        .equ    SCORE, 28
        .equ    FRAME, 32

.macro magnitude value, sign
        asrs    \sign, \value, #31
        eors    \value, \sign
        subs    \value, \sign
.endm

@ Copies r2 groups of four words from r1 to r0.
.macro move_groups
1:      ldmia   r1!, {r4-r7}
        stmia   r0!, {r4-r7}
        subs    r2, #1
        bne     1b
.endm

@ r5 = the curvature two samples on from \pointer, which moves on by one sample. Uses r6 and r7.
.macro bend pointer
        ldmia   \pointer!, {r6}
        ldr     r5, [\pointer, #4]
        ldr     r7, [\pointer, #12]
        adds    r5, r5
        subs    r5, r6
        subs    r5, r7
.endm

.macro constant register, value, shift
        movs    \register, #(\value) >> \shift
        lsls    \register, #\shift
.endm

@ Moves a slot's number round the ring, and sets \slot to its address.
.macro step number, slot, direction=adds
        \direction \number, #32
        lsls    \slot, \number, #22
        lsrs    \number, \slot, #22
        lsrs    \slot, #20
        add     \slot, r8
.endm

.macro address slot, number
        lsls    \slot, \number, #2
        add     \slot, r8
.endm

.macro at_most value, limit
        cmp     \value, #\limit
        ble     9f
        movs    \value, #\limit
9:
.endm

@ r2 = r0 / r1, which must be below 2^13. Uses r3.
.macro divide
        movs    r2, #0
        .irp    bit, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0
        lsls    r3, r1, #\bit
        cmp     r0, r3
        bcc     9f
        subs    r0, r3
9:      adcs    r2, r2
        .endr
.endm

kernel find_beats, 2                    @ (work, beats)
        save_high
        sub     sp, #FRAME
        str     r1, [sp, #BEATS]
        mov     r8, r0

@ --- follow_envelope ---
@ r0 is four samples behind the pair, r1 twelve pairs behind it; r2 is the envelope and r3 the floor.

        constant r0, TRACK, 4
        add     r0, r8
        constant r1, 12 * 64, 8
        adds    r1, r0
        movs    r2, #27
        move_groups
        subs    r1, #144
        mov     r12, r1
        movs    r1, r0
        subs    r0, #8
        ldmia   r0!, {r2, r3}
        subs    r1, #144
        constant r0, 4 * 64, 8
        add     r0, r8
.Lpair:
        ldmia   r0!, {r4, r5}
        ldr     r6, [r0]
        ldr     r7, [r0, #8]
        adds    r4, r7
        adds    r6, r6
        subs    r4, r6
        bpl     1f
        negs    r4, r4
1:      ldr     r6, [r0, #4]
        ldr     r7, [r0, #12]
        adds    r5, r7
        adds    r6, r6
        subs    r5, r6
        bpl     2f
        negs    r5, r5
2:      adds    r4, r5
        lsrs    r4, #6
        ldr     r5, [r1, #72]
        adds    r2, r4
        subs    r2, r5
        lsrs    r5, r3, #6
        cmp     r2, r3
        ble     4f
        adds    r3, r5
        ldr     r5, [r1, #4]
        cmp     r2, r5
        bge     3f
        movs    r5, r2
3:      lsrs    r5, #1
        cmp     r3, r5
        bge     5f
        movs    r3, r5
        b       5f
4:      subs    r3, r5
5:      cmp     r3, #LEAST_FLOOR
        bge     6f
        movs    r3, #LEAST_FLOOR
6:      adds    r1, #144
        stmia   r1!, {r4}
        stmia   r1!, {r2, r3}
        subs    r1, #144
        cmp     r1, r12
        bne     .Lpair

@ --- measure_peaks ---
@ r8 is the trace, r9 the peaks, r10 the state and r11 where to stop looking in the track.

        constant r2, PEAKS, 4
        add     r2, r8
        mov     r9, r2
        constant r3, STATE, 4
        add     r3, r8
        mov     r10, r3
        ldr     r7, [r3, #CHOSEN_COUNT]
        adds    r3, #CHOSEN
        b       3f
1:      ldmia   r3!, {r0}
        lsls    r0, #2
        add     r0, r9
        mov     r1, r10
        ldr     r4, [r1, #LEAN]
        ldr     r5, [r0, #UPRIGHT]
        adds    r4, r5
        adds    r5, r4, #4
        cmp     r5, #8
        bhi     4f
        str     r4, [r1, #LEAN]
4:      adds    r0, #SHAPE
        adds    r1, #TEMPLATE
        movs    r2, #16
2:      ldr     r4, [r1]
        ldmia   r0!, {r5}
        subs    r5, r4
        lsls    r4, #3
        adds    r4, r5
        bpl     5f
        adds    r4, #7
5:      asrs    r4, #3
        stmia   r1!, {r4}
        subs    r2, #1
        bne     2b
3:      subs    r7, #1
        bpl     1b

        @ r0 runs 44 bytes behind the place, where the floor to compare with is.
        constant r0, TRACK + 12 * 14 + 4 - 44, 4
        add     r0, r8
        constant r1, 12 * 64, 8
        adds    r1, r0
        mov     r11, r1
.Llook:
        ldr     r1, [r0, #44]
        ldr     r2, [r0, #56]
        cmp     r2, r1
        bgt     .Lpass
        ldr     r2, [r0, #32]
        cmp     r2, r1
        blt     .Lsummit
.Lpass:
        adds    r0, #12
        cmp     r0, r11
        bne     .Llook
        b       .Lfinish

.Lsummit:
        ldr     r2, [r0]
        lsrs    r3, r2, #2
        adds    r2, r3
        cmp     r1, r2
        ble     .Lpass
        movs    r2, r0
        subs    r2, #100                @ twelve pairs before the place
        ldr     r3, [r0, #32]           @ the lowest before
        ldr     r4, [r0, #56]           @ and after
        movs    r7, r0
        adds    r7, #68                 @ two pairs after the place
        .irp    k, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12
        ldr     r5, [r2, #(12 - \k) * 12]
        ldr     r6, [r7, #(\k - 2) * 12]
        .if     \k <= 5
        cmp     r5, r1
        bge     .Lpass
        cmp     r6, r1
        bgt     .Lpass
        .endif
        cmp     r5, r3
        bge     1f
        movs    r3, r5
1:      cmp     r6, r4
        bge     2f
        movs    r4, r6
2:
        .endr
        str     r0, [sp, #PLACE]
        str     r3, [sp, #BEFORE]
        str     r4, [sp, #AFTER]

        @ The place is 12 * (78 - pair) bytes from the end; the trace has 8 bytes for each 12.
        mov     r1, r11
        subs    r1, r0
        movs    r2, #171
        muls    r1, r2
        lsrs    r1, #11
        movs    r0, #69
        subs    r0, r1
        lsls    r0, #3
        add     r0, r8                  @ two samples before the first centre
        movs    r1, #48
        adds    r1, r0
        mov     r12, r1
        movs    r1, #0                  @ up
        movs    r2, #0                  @ minus down
        adds    r3, r0, #4              @ one sample before their centres
        adds    r4, r0, #4
1:      bend    r0
        cmp     r5, r1
        ble     2f
        movs    r1, r5
        movs    r3, r0
2:      cmp     r5, r2
        bge     3f
        movs    r2, r5
        movs    r4, r0
3:      cmp     r0, r12
        bne     1b
        negs    r2, r2
        movs    r5, #1
        cmp     r1, r2
        bgt     5f
        blt     4f
        cmp     r3, r4
        bcc     5f
4:      subs    r5, #2
        movs    r6, r1                  @ r1 is the sharper wave and r2 its rival
        movs    r1, r2
        movs    r2, r6
5:      mov     r6, r10
        ldr     r7, [r6]
        lsls    r7, #2
        add     r7, r9
        mov     lr, r7                  @ the slot
        str     r5, [r7, #UPRIGHT]
        ldr     r6, [r6, #LEAN]
        muls    r6, r5
        beq     7f
        lsrs    r0, r2, #2
        adds    r0, r2
        cmp     r1, r0
        bgt     6f
        movs    r0, #0
        str     r0, [r7, #UPRIGHT]
6:      cmp     r6, #0
        bgt     7f
        lsrs    r0, r2, #2
        adds    r2, r2
        subs    r2, r0
        cmp     r1, r2
        bge     7f
        negs    r5, r5
7:      str     r5, [sp, #SIGN]
        cmp     r5, #0
        bgt     8f
        movs    r3, r4
8:      str     r3, [sp, #CENTRE]

        subs    r3, #32                 @ nine samples before the centre
        adds    r7, #SHAPE
        movs    r0, #0                  @ net
        movs    r1, #0                  @ variation
        movs    r2, #8
1:      ldmia   r3!, {r4, r5}
        ldr     r6, [r3]
        subs    r4, r6, r4
        ldr     r6, [r3, #4]
        subs    r5, r6, r5
        stmia   r7!, {r4, r5}
        adds    r0, r4
        adds    r0, r5
        magnitude r4, r6
        magnitude r5, r6
        adds    r1, r4
        adds    r1, r5
        subs    r2, #1
        bne     1b
        ldr     r3, [sp, #BEFORE]
        ldr     r4, [sp, #AFTER]
        cmp     r3, #0
        beq     2f
        cmp     r4, #0
        bne     3f
2:      magnitude r0, r6
        lsrs    r6, r1, #1
        cmp     r0, r6
        ble     3f
        b       .Lmeasured

3:      lsrs    r1, #10                 @ r2 becomes the shift
        beq     5f
4:      adds    r2, #1
        lsrs    r1, #1
        bne     4b
5:      subs    r7, #64
        movs    r0, #0                  @ energy
        movs    r1, #4
1:      ldmia   r7!, {r3-r6}
        .irp    value, r3, r4, r5, r6
        cmp     \value, #0
        bge     2f
        negs    \value, \value
2:      lsrs    \value, r2
        muls    \value, \value
        adds    r0, \value
        .endr
        subs    r1, #1
        bne     1b
        movs    r3, #1                  @ r1 becomes the norm
        lsls    r3, #9
1:      adds    r4, r1, r3
        muls    r4, r4
        cmp     r4, r0
        bgt     2f
        adds    r1, r3
2:      lsrs    r3, #1
        bne     1b
        movs    r0, #0                  @ gain
        movs    r3, #1
        lsls    r5, r3, #18
        lsls    r3, #11
1:      adds    r4, r0, r3
        muls    r4, r1
        cmp     r4, r5
        bgt     2f
        adds    r0, r3
2:      lsrs    r3, #1
        bne     1b
        mov     r12, r7
        subs    r7, #64
        mov     r6, r10
        adds    r6, #TEMPLATE
1:      ldr     r4, [r7]                @ r3 becomes the likeness
        magnitude r4, r5
        lsrs    r4, r2
        muls    r4, r0
        lsrs    r4, #8
        eors    r4, r5
        subs    r4, r5
        stmia   r7!, {r4}
        ldmia   r6!, {r5}
        muls    r4, r5
        adds    r3, r4
        cmp     r7, r12
        bne     1b
        asrs    r3, #12
        bpl     2f
        movs    r3, #0
2:      mov     r7, lr
        str     r3, [r7, #LIKENESS]

        ldr     r0, [sp, #CENTRE]
        subs    r0, #8
        ldr     r4, [sp, #SIGN]
        .irp    value, r1, r2, r3
        bend    r0
        muls    r5, r4
        asrs    \value, r5, #4
        .endr
        adds    r2, r2
        subs    r2, r1
        subs    r2, r3
        subs    r1, r3
        magnitude r1, r4                @ r4 is -1 if the top lies after the centre
        lsls    r1, #2
        asrs    r3, r2, #1
        adds    r1, r3
        movs    r3, #0
1:      cmp     r1, r2
        blt     2f
        subs    r1, r2
        adds    r3, #1
        cmp     r3, #4
        bne     1b
2:      eors    r3, r4
        subs    r3, r4
        mov     r1, r8
        subs    r1, r0                  @ r0 is at the centre
        adds    r1, r1
        adds    r3, r1
        movs    r1, #196
        lsls    r1, #3
        adds    r3, r1

        ldr     r0, [sp, #PLACE]
        ldr     r4, [r0, #44]
        ldr     r5, [r0]
        adds    r0, #200
        ldr     r6, [r0, #44 + 4 * 67 - 200]
        ldr     r7, [sp, #BEFORE]
        ldr     r1, [sp, #AFTER]
        adds    r7, r1
        adds    r7, #LEAST_FLOOR
        mov     r0, lr
        stmia   r0!, {r3-r7}
        subs    r0, #16
        movs    r7, #4
        movs    r6, #11
1:      ldr     r1, [r0]
        movs    r2, #0                  @ octaves
        b       3f
2:      lsrs    r1, #3
        adds    r2, #192
3:      lsrs    r3, r1, #9
        bne     2b
        b       5f
4:      lsrs    r1, #1
        adds    r2, #64
5:      cmp     r1, #128
        bge     4b
        lsls    r1, #26
        lsrs    r1, #26
        movs    r3, #64
        subs    r3, r1
        muls    r3, r1
        muls    r3, r6
        lsrs    r3, #11
        adds    r2, r1
        adds    r2, r3
        stmia   r0!, {r2}
        subs    r7, #1
        bne     1b
        mov     r1, r10
        ldr     r2, [r1]
        adds    r2, #32
        lsls    r2, #22
        lsrs    r2, #22
        str     r2, [r1]
.Lmeasured:
        ldr     r0, [sp, #PLACE]
        b       .Lpass

.Lfinish:
        mov     r0, r8
        movs    r1, #128
        lsls    r1, #2
        adds    r1, r0
        movs    r2, #17
        move_groups

@ --- choose_beats ---
@ r8 is the peaks, r9 the state, r10 the anchor, r11 the end and r12 the reward.
@ r6 is the number of the slot in hand and r7 its address.

        mov     r8, r9
        mov     r9, r10
        mov     r1, r9
        ldr     r6, [r1, #ANCHOR]
        mov     r10, r6
        ldr     r2, [r1, #END]
        mov     r11, r2
        address r7, r6
        constant r0, 0x100000, 20
        str     r0, [r7, #TOTAL]
        str     r0, [r7, #BEST_SO_FAR]
        str     r0, [sp, #BEST]
        str     r6, [sp, #FINAL]
        ldmia   r7!, {r2, r3}
        str     r2, [sp, #LAST_AGE]
        str     r3, [sp, #LAST_HEIGHT]
        constant r3, 7168, 10
        cmp     r2, r3
        ble     5f
        movs    r2, #0                  @ the tallest
        movs    r3, #0                  @ and the second
1:      step    r6, r7
        cmp     r6, r11
        beq     3f
        ldr     r4, [r7, #HEIGHT]
        cmp     r4, r2
        ble     2f
        movs    r3, r2
        movs    r2, r4
        b       1b
2:      cmp     r4, r3
        ble     1b
        movs    r3, r4
        b       1b
3:      cmp     r3, #0
        beq     4f
        adds    r3, #176
        cmp     r2, r3
        ble     4f
        movs    r2, r3
4:      lsls    r2, #3
        str     r2, [r1, #LEVEL]

5:      ldr     r4, [r1, #UNEVENNESS]
        ldr     r1, [r1, #INTERVAL]
        divide
        str     r2, [sp, #RECIPROCAL]
        lsrs    r4, #3
        movs    r0, #144
        subs    r0, r4
        mov     r12, r0
        lsls    r0, #8
        lsls    r1, r4, #2
        adds    r1, r4
        adds    r1, #20
        divide
        str     r2, [sp, #STRICTNESS]

        mov     r6, r10
.Lpeak:
        step    r6, r7
        cmp     r6, r11
        bne     1f
        b       .Lchained
1:      movs    r5, r7
        ldmia   r5!, {r0-r4}            @ age, height, two floors and the troughs
        adds    r2, r3
        adds    r4, r2
        adds    r2, r4
        adds    r2, r4
        lsrs    r2, #3
        subs    r2, r1, r2
        bpl     1f
        movs    r2, #0
1:      at_most r2, 208
        str     r2, [r7, #CONTRAST]
        movs    r3, #13
        muls    r2, r3
        lsrs    r2, #3
        subs    r2, #96                 @ the score
        mov     r3, r9
        ldr     r3, [r3, #LEVEL]
        lsrs    r3, #3
        subs    r3, r1
        ldr     r4, [sp, #LAST_AGE]
        constant r5, 7168, 10
        cmp     r4, r5
        bgt     1f
        subs    r4, r0
        lsrs    r4, #6
        subs    r4, #1536 >> 6
        ble     1f
        subs    r3, r4
1:      cmp     r3, #0
        ble     1f
        subs    r2, r3
        lsrs    r3, #1
        subs    r2, r3
1:      ldr     r3, [r7, #LIKENESS]
        subs    r3, #144
        ble     1f
        adds    r2, r3
        lsrs    r3, #2
        adds    r2, r3
1:      str     r2, [sp, #SCORE]
        movs    r0, #0
        mov     lr, r0                  @ the best chain into this peak
        adds    r2, #128
        bmi     .Llinked

        movs    r4, r6                  @ the other slot, at r5
.Lother:
        cmp     r4, r10
        beq     .Llinked
        step    r4, r5, subs
        ldr     r0, [r5, #BEST_SO_FAR]
        add     r0, r12
        cmp     r0, lr
        ble     .Llinked
        ldr     r0, [r5, #TOTAL]        @ the chain
        cmp     r0, #0
        beq     .Lother
        ldr     r1, [r5, #AGE]
        ldr     r2, [r7, #AGE]
        subs    r1, r2                  @ the interval
        cmp     r1, #205
        blt     .Lother
        ldr     r2, [sp, #RECIPROCAL]
        muls    r2, r1
        lsrs    r2, #12
        subs    r2, #128
        subs    r2, #128
        bpl     1f
        negs    r2, r2
        movs    r3, r2
        subs    r3, #102
        ble     1f
        lsls    r0, #3                  @ less 15/8 of it, rounded down
        adds    r0, r3
        lsls    r3, #4
        subs    r0, r3
        adds    r0, #7
        asrs    r0, #3
1:      ldr     r3, [sp, #STRICTNESS]
        muls    r2, r3
        lsrs    r2, #8
        mov     r3, r12
        subs    r3, r2
        ble     1f
        adds    r0, r3
1:      constant r2, 368, 1
        subs    r1, r2, r1              @ how much shorter than 368 it is
        ble     3f
        movs    r2, r1
        subs    r2, #368 - 307
        ble     1f
        subs    r0, r2
        lsrs    r2, #1
        subs    r0, r2
1:      ldr     r2, [r5, #HEIGHT]
        ldr     r3, [r7, #HEIGHT]
        subs    r2, r3
        bpl     2f
        negs    r2, r2
        subs    r1, #80
        ble     3f
2:      at_most r1, 128
        muls    r2, r1
        lsls    r3, r2, #2
        adds    r2, r3
        lsrs    r2, #8
        subs    r0, r2
3:      cmp     r0, lr
        ble     .Lother
        mov     lr, r0
        str     r4, [r7, #PREVIOUS]
        b       .Lother

.Llinked:
        ldr     r1, [sp, #BEST]
        mov     r0, lr
        cmp     r0, #0
        beq     1f
        ldr     r2, [sp, #SCORE]
        adds    r0, r2
        cmp     r0, r1
        ble     1f
        movs    r1, r0
        str     r1, [sp, #BEST]
        str     r6, [sp, #FINAL]
1:      str     r0, [r7, #TOTAL]
        str     r1, [r7, #BEST_SO_FAR]
        b       .Lpeak

.Lchained:
        ldr     r6, [sp, #FINAL]
        address r7, r6
        b       2f
1:      ldr     r0, [r7, #PREVIOUS]
        address r7, r0
        str     r6, [r7, #NEXT]
        movs    r6, r0
2:      cmp     r6, r10
        bne     1b
        mov     r5, r9
        movs    r0, #0
        str     r0, [r5, #CHOSEN_COUNT]
.Lbeat:
        ldr     r0, [sp, #FINAL]
        cmp     r6, r0
        beq     .Lsettled
        ldr     r6, [r7, #NEXT]
        address r7, r6
        ldr     r4, [r7, #AGE]
        lsrs    r0, r4, #9
        cmp     r0, #1536 >> 9
        blt     .Lsettled
        mov     r10, r6
        ldr     r0, [r7, #HEIGHT]
        str     r0, [sp, #LAST_HEIGHT]
        ldr     r1, [r5, #LEVEL]
        lsrs    r2, r1, #3
        subs    r0, r2
        bmi     1f
        ldr     r2, [r7, #CONTRAST]
        cmp     r2, #128
        blt     2f
        at_most r0, 80
1:      adds    r1, r0
        str     r1, [r5, #LEVEL]
2:      ldr     r0, [sp, #LAST_AGE]
        str     r4, [sp, #LAST_AGE]
        subs    r0, r4
        lsrs    r1, r0, #9
        cmp     r1, #2560 >> 9
        bge     3f
        ldr     r1, [r5, #INTERVAL]
        subs    r0, r1
        ldr     r2, [sp, #RECIPROCAL]
        muls    r2, r0
        bpl     1f
        negs    r2, r2
1:      lsrs    r2, #12
        at_most r2, 102
        ldr     r3, [r5, #UNEVENNESS]
        adds    r2, r3
        lsrs    r3, #3
        subs    r2, r3
        str     r2, [r5, #UNEVENNESS]
        lsrs    r2, r1, #2
        cmp     r0, r2
        bgt     1f
        negs    r2, r2
        cmp     r0, r2
        bge     2f
1:      movs    r0, r2
2:      adds    r0, #4
        asrs    r0, #3
        adds    r1, r0
        str     r1, [r5, #INTERVAL]
3:      ldr     r0, [r7, #LIKENESS]
        lsrs    r0, #2
        ldr     r1, [r7, #CONTRAST]
        adds    r0, r1
        ldr     r1, [r5, #CLARITY]
        subs    r0, r1
        asrs    r0, #2
        adds    r1, r0
        str     r1, [r5, #CLARITY]
        adds    r4, r4
        cmp     r1, #184
        bge     1f
        adds    r4, #1
1:      ldr     r0, [r5, #CHOSEN_COUNT]
        lsls    r1, r0, #2
        ldr     r2, [sp, #BEATS]
        str     r4, [r2, r1]
        adds    r1, #CHOSEN
        str     r6, [r5, r1]
        adds    r0, #1
        str     r0, [r5, #CHOSEN_COUNT]
        b       .Lbeat

.Lsettled:
        constant r3, 1024, 10
        constant r4, 1536, 9
        mov     r6, r10
1:      step    r6, r7
        cmp     r6, r11
        beq     3f
        ldr     r0, [r7, #AGE]
        cmp     r0, r4
        blt     2f
        mov     r10, r6
2:      adds    r0, r3
        str     r0, [r7, #AGE]
        b       1b
3:      mov     r6, r10
        str     r6, [r5, #ANCHOR]
        address r7, r6
        ldr     r0, [sp, #LAST_AGE]
        constant r4, 7168, 10
        cmp     r0, r4
        bgt     1f
        adds    r0, r3
1:      ldr     r1, [sp, #LAST_HEIGHT]
        stmia   r7!, {r0, r1}
        ldr     r0, [r5, #CHOSEN_COUNT]
        add     sp, #FRAME
        restore_high
end_kernel find_beats
