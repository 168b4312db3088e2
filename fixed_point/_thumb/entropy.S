@ Match counts for m = 2, and their logarithms. The contracts are in _portable/entropy.py.
@
@ --- count_matches(samples, work, count, tolerance) ---
@ The counts come from bit sets, so that their cost is bounded on any input:
@ 1. Sort the samples. Those within the tolerance of a sample are then a window of ranks.
@ 2. Take 32 templates at a time, neighbours in rank of their first sample. For their second and third
@    samples make a table each, whose entry k has a bit for each of the 32 in which that sample ranks
@    below k. Two entries, XORed, are the templates that have this sample in a window.
@ 3. For each template near enough to these 32, AND its sets and count the bits. The set for the first
@    sample is a run of bits, so it needs no table.
@
@ The work area has parts of T = 32 * ceil(count / 32) + 8 words:
@   SECOND, THIRD         the tables. Before that, the sort keys and the rank of each sample
@   WINDOWS (2 T)         by time: the window's two ends, as addresses in SECOND. Before that, sort bins
@   ROWS (2 T)            by rank: the address of the sample's window, and its counts
@   EVENTS (T)            where the bits of SECOND and THIRD come on: rank << 5 | bit, in order of rank
@   ENDS (T / 16)         for each 32 templates, the end of their two lists of events

        .equ    COUNT, 0
        .equ    TOLERANCE, 4
        .equ    EDGE, 8                 @ the entry of SECOND at BASE
        .equ    SECOND, 12
        .equ    THIRD, 16
        .equ    WINDOWS, 20
        .equ    ROWS, 24
        .equ    EVENTS, 28
        .equ    ENDS, 32
        .equ    BASE, 36                @ rank of the first of the 32 templates
        .equ    DIGITS, 40              @ bits that the sort has yet to look at
        .equ    FAR_EDGE, 44            @ the entry 32 after EDGE
        .equ    FIRST_END, 48           @ the row at which the first template's window ends
        .equ    LAST_START, 52
        .equ    LAST_END, 56
        .equ    EARLIER, 60             @ of FIRST_END and LAST_START
        .equ    SECOND_WAS, 64          @ of the previous table:
        .equ    THIRD_WAS, 76
        .equ    RISE, 0                 @   the entry of its first event
        .equ    TOP, 4                  @   an entry just after its last
        .equ    BITS, 8                 @   what it held from there on
        .equ    FRAME, 88

.macro splat high, byte
        movs    r2, #\byte
        muls    r2, r3
        mov     \high, r2
.endm

@ Both halves of a step of the population count, on r4 and r6.
.macro both step
        \step   r4
        \step   r6
.endm
.macro count_pairs word
        lsrs    r3, \word, #1
        ands    r3, r5
        subs    \word, r3
.endm
.macro count_nibbles word
        lsrs    r3, \word, #2
        ands    r3, r5
        ands    \word, r5
        adds    \word, r3
.endm
.macro count_bytes word
        lsrs    r3, \word, #4
        adds    \word, r3
        ands    \word, r5
.endm

kernel count_matches, 4
        save_high
        sub     sp, #FRAME
        str     r2, [sp, #COUNT]
        str     r3, [sp, #TOLERANCE]
        movs    r3, r2
        movs    r4, #31
        adds    r4, r3
        lsrs    r4, r4, #5
        lsls    r4, r4, #7
        adds    r4, #32
        mov     r8, r4                  @ T in bytes, throughout
        str     r1, [sp, #SECOND]
        adds    r2, r1, r4
        str     r2, [sp, #THIRD]
        adds    r2, r4
        str     r2, [sp, #WINDOWS]
        adds    r2, r4
        adds    r2, r4
        str     r2, [sp, #ROWS]
        adds    r2, r4
        adds    r2, r4
        str     r2, [sp, #EVENTS]
        adds    r2, r4
        str     r2, [sp, #ENDS]

@ Keys: (sample - lowest) << 11 | time.
        lsls    r4, r3, #2
        ldr     r5, [r0]
1:      subs    r4, #4
        beq     2f
        ldr     r2, [r0, r4]
        cmp     r2, r5
        bge     1b
        movs    r5, r2
        b       1b
2:      mov     r9, r1                  @ the keys; r10 is the other half of the sort
        movs    r7, #0
1:      ldmia   r0!, {r2}
        subs    r2, r5
        orrs    r7, r2
        lsls    r2, r2, #11
        adds    r2, r4
        stmia   r1!, {r2}
        adds    r4, #1
        cmp     r4, r3
        bne     1b
        str     r7, [sp, #DIGITS]
        ldr     r2, [sp, #THIRD]
        mov     r10, r2

@ Radix sort, seven bits a pass, for as many passes as the range needs.
        movs    r7, #9
        movs    r6, #127
        lsls    r6, r6, #2
        ldr     r5, [sp, #WINDOWS]
.Lpass:
        movs    r0, r5
        movs    r1, #0
        movs    r2, #0
        movs    r3, #0
        movs    r4, #0
        adds    r5, r6
1:      stmia   r0!, {r1-r4}
        cmp     r0, r5
        bcc     1b
        subs    r5, r6
        mov     r0, r9
        ldr     r4, [sp, #COUNT]
        lsls    r4, r4, #2
        adds    r4, r0
1:      ldmia   r0!, {r2}
        lsrs    r2, r7
        ands    r2, r6
        ldr     r3, [r5, r2]
        adds    r3, #4
        str     r3, [r5, r2]
        cmp     r0, r4
        bne     1b
        movs    r0, r5
        adds    r1, r5, r6
        mov     r3, r10
1:      ldr     r2, [r0]
        stmia   r0!, {r3}
        adds    r3, r2
        cmp     r0, r1
        bls     1b
        mov     r0, r9
1:      ldmia   r0!, {r1}
        movs    r2, r1
        lsrs    r2, r7
        ands    r2, r6
        ldr     r3, [r5, r2]
        stmia   r3!, {r1}
        str     r3, [r5, r2]
        cmp     r0, r4
        bne     1b
        mov     r0, r9
        mov     r9, r10
        mov     r10, r0
        adds    r7, #7
        ldr     r0, [sp, #DIGITS]
        lsrs    r0, r0, #7
        str     r0, [sp, #DIGITS]
        bne     .Lpass

@ Windows. r0 walks the keys; r1 and r2 follow at the window's two ends. The ranks go in the half of the
@ sort that is free, at lr.
        mov     lr, r10
        mov     r0, r9
        ldr     r4, [sp, #COUNT]
        lsls    r3, r4, #2
        adds    r3, r0
        mov     r12, r3
        movs    r5, #0
        mvns    r5, r5
        str     r5, [r3]                @ a key above all others stops the upper end
        lsrs    r5, r5, #11
        subs    r5, #1
        mov     r11, r5
        ldr     r5, [sp, #SECOND]
        subs    r3, r5, r0
        mov     r10, r3                 @ from a key to its entry in SECOND
        ldr     r3, [sp, #WINDOWS]
        lsls    r4, r4, #3
        adds    r3, r4
        movs    r6, r5
        stmia   r3!, {r5, r6}           @ the two samples past the end match nothing
        stmia   r3!, {r5, r6}
        movs    r1, r0
        movs    r2, r0
        ldr     r7, [sp, #ROWS]
.Lwindow:
        ldr     r3, [r0]
        lsrs    r4, r3, #11
        ldr     r5, [sp, #TOLERANCE]
        subs    r6, r4, r5
        adds    r4, r5
        cmp     r4, r11
        bls     1f
        mov     r4, r11
1:      ldmia   r1!, {r5}
        lsrs    r5, r5, #11
        cmp     r5, r6
        blt     1b
        subs    r1, #4
1:      ldmia   r2!, {r5}
        lsrs    r5, r5, #11
        cmp     r5, r4
        ble     1b
        subs    r2, #4
        lsls    r3, r3, #21
        lsrs    r3, r3, #20             @ time * 2
        mov     r4, r9
        subs    r4, r0, r4
        lsrs    r4, r4, #2
        mov     r5, lr
        strh    r4, [r5, r3]            @ its rank
        lsls    r3, r3, #2
        ldr     r4, [sp, #WINDOWS]
        adds    r3, r4
        movs    r4, #0
        stmia   r7!, {r3, r4}
        mov     r5, r10
        adds    r4, r1, r5
        adds    r5, r2
        stmia   r3!, {r4, r5}
        adds    r0, #4
        cmp     r0, r12
        bne     .Lwindow

@ Events. The sample at time t is the second of template t - 1 and the third of template t - 2.
.macro add_event list
        subs    r1, #2
        bmi     2f
        ldrh    r2, [r6, r1]            @ the template's rank
        lsrs    r3, r2, #5
        lsls    r3, r3, #3
        adds    r3, r7
        ands    r2, r5
        adds    r2, r0
        ldr     r4, [r3, #\list]
        strh    r2, [r4]
        adds    r4, #2
        str     r4, [r3, #\list]
.endm
        ldr     r7, [sp, #ENDS]
        ldr     r0, [sp, #EVENTS]
        ldr     r2, [sp, #COUNT]
        movs    r1, r7
        lsls    r3, r2, #5
        mov     r12, r3
1:      stmia   r1!, {r0}
        adds    r0, #64
        stmia   r1!, {r0}
        adds    r0, #64
        subs    r2, #32
        bgt     1b
        mov     r6, lr
        movs    r5, #31
        movs    r0, #0                  @ rank << 5
1:      lsrs    r1, r0, #2
        ldr     r2, [sp, #ROWS]
        ldr     r1, [r2, r1]
        ldr     r2, [sp, #WINDOWS]
        subs    r1, r2
        lsrs    r1, r1, #2              @ time * 2
        add_event 0
        add_event 4
2:      adds    r0, #32
        cmp     r0, r12
        bne     1b

        movs    r2, #0
        str     r2, [sp, #BASE]
        ldr     r3, [sp, #COUNT]
        lsls    r3, r3, #2
.macro forget table, state
        ldr     r0, [sp, #\table]
        adds    r1, r0, r3
        str     r0, [sp, #\state + RISE]
        str     r1, [sp, #\state + TOP]
.endm
        forget  SECOND, SECOND_WAS
        forget  THIRD, THIRD_WAS

@ Fill a table from its events, at r1. A run of equal entries is written four at a time; what overshoots is
@ overwritten by the next run, or falls in the table's eight spare words. The zeros before the previous
@ table's first event are there already, and so are the entries after its last, if it ended on the same bits.
.macro fill table, list, state
        ldr     r3, [sp, #BASE]
        ldr     r1, [sp, #EVENTS]
        lsls    r2, r3, #2
        adds    r1, r2
        adds    r1, #16 * \list
        ldr     r2, [sp, #ENDS]
        lsrs    r3, r3, #2
        adds    r2, r3
        ldr     r2, [r2, #\list]
        mov     r12, r2
        ldr     r0, [sp, #\table]
        mov     lr, r0
        movs    r4, #0
        movs    r5, #0
        movs    r6, #0
        movs    r7, #0
        cmp     r1, r12
        beq     3f
        ldrh    r2, [r1]
        lsrs    r2, r2, #5
        lsls    r2, r2, #2
        adds    r2, r0
        ldr     r0, [sp, #\state + RISE]
        str     r2, [sp, #\state + RISE]
1:      ldrh    r2, [r1]
        adds    r1, #2
        lsrs    r3, r2, #5
        lsls    r3, r3, #2
        add     r3, lr                  @ the last entry without this bit
2:      stmia   r0!, {r4-r7}
        cmp     r0, r3
        bls     2b
        adds    r0, r3, #4
        mov     r3, r9
        rors    r3, r2
        orrs    r4, r3
        movs    r5, r4
        movs    r6, r4
        movs    r7, r4
        cmp     r1, r12
        bne     1b
3:      ldr     r3, [sp, #COUNT]
        lsls    r3, r3, #2
        add     r3, lr
        ldr     r1, [sp, #\state + TOP]
        adds    r2, r0, #4
        adds    r2, #8                  @ beyond what the next table's first run may spoil
        str     r2, [sp, #\state + TOP]
        ldr     r2, [sp, #\state + BITS]
        str     r4, [sp, #\state + BITS]
        cmp     r2, r4
        bne     2f
        cmp     r1, r3
        bcs     2f
        movs    r3, r1
2:      stmia   r0!, {r4-r7}
        cmp     r0, r3
        bls     2b
.endm

@ Count the matches of each row from r0 up to the one at `stop`. With `below` or `above`, the window of the
@ row's first sample leaves out some of the 32 templates on that side.
.macro rows stop, below, above
        ldr     r1, [sp, #\stop]
        mov     lr, r1
        subs    r0, #4
2:      adds    r0, #4
        cmp     r0, lr
        bcs     3f
1:      ldmia   r0!, {r7}
.if \below || \above
        ldmia   r7, {r2-r7}             @ the windows of the template's three samples
.else
        adds    r7, #8
        ldmia   r7, {r4-r7}
.endif
        ldr     r4, [r4]
        ldr     r5, [r5]
        eors    r4, r5
.if \below
        ldr     r1, [sp, #EDGE]
        subs    r2, r1
        lsrs    r2, r2, #2
        lsls    r4, r2
        lsrs    r4, r2
.endif
.if \above
        ldr     r1, [sp, #FAR_EDGE]
        subs    r3, r1, r3
        lsrs    r3, r3, #2
        lsrs    r4, r3
        lsls    r4, r3
.endif
        beq     2b                      @ r4 has the matches of length 2
        mov     r1, r8
        ldr     r6, [r6, r1]
        ldr     r7, [r7, r1]
        eors    r6, r7
        ands    r6, r4                  @ matches of length 3
        mov     r5, r9
        both    count_pairs
        mov     r5, r10
        both    count_nibbles
        mov     r5, r11
        both    count_bytes
        mov     r5, r12
        muls    r4, r5
        muls    r6, r5
        lsrs    r4, r4, #24
        lsrs    r6, r6, #24
        lsls    r6, r6, #16
        ldr     r3, [r0]
        adds    r3, r4
        adds    r3, r6
        stmia   r0!, {r3}
        cmp     r0, lr
        bne     1b
3:
.endm

@ From the template of rank r4, the rows at which its window starts and ends, in r1 and r2.
.macro window_rows
        lsls    r1, r4, #3
        ldr     r1, [r7, r1]
        ldmia   r1, {r1, r2}
        subs    r1, r6
        subs    r2, r6
        lsls    r1, r1, #1
        lsls    r2, r2, #1
        adds    r1, r7
        adds    r2, r7
.endm

.Lchunk:
        movs    r3, #1
        lsls    r3, r3, #31             @ the first template's bit
        mov     r9, r3
        fill    SECOND, 0, SECOND_WAS
        fill    THIRD, 4, THIRD_WAS
        movs    r3, #1
        lsls    r2, r3, #8
        orrs    r3, r2
        lsls    r2, r3, #16
        orrs    r3, r2
        mov     r12, r3                 @ 0x01010101
        splat   r9, 0x55
        splat   r10, 0x33
        splat   r11, 0x0F
        ldr     r4, [sp, #BASE]
        ldr     r6, [sp, #SECOND]
        lsls    r1, r4, #2
        adds    r1, r6
        str     r1, [sp, #EDGE]
        adds    r1, #128
        str     r1, [sp, #FAR_EDGE]

@ Nearness is mutual, so the rows to visit run from the first template's window to the last one's. Those in
@ both windows are near all 32 in their first sample.
        ldr     r7, [sp, #ROWS]
        window_rows
        movs    r0, r1
        movs    r5, r2
        str     r2, [sp, #FIRST_END]
        adds    r4, #32
        ldr     r1, [sp, #COUNT]
        cmp     r4, r1
        bls     1f
        movs    r4, r1
1:      subs    r4, #1
        window_rows
        str     r1, [sp, #LAST_START]
        str     r2, [sp, #LAST_END]
        cmp     r1, r5
        bls     1f
        movs    r1, r5
1:      str     r1, [sp, #EARLIER]
        rows    EARLIER, 0, 1
        rows    FIRST_END, 0, 0
        rows    LAST_START, 1, 1
        rows    LAST_END, 1, 0

        ldr     r4, [sp, #BASE]
        adds    r4, #32
        str     r4, [sp, #BASE]
        ldr     r1, [sp, #COUNT]
        cmp     r4, r1
        bcs     1f
        b       .Lchunk

@ The counts, in order of time.
1:      ldr     r0, [sp, #ROWS]
        ldr     r4, [sp, #WINDOWS]
        ldr     r5, [sp, #SECOND]
1:      ldmia   r0!, {r2, r3}
        subs    r2, r4
        lsrs    r2, r2, #1
        str     r3, [r5, r2]
        subs    r1, #1
        bne     1b
        movs    r0, #0
        add     sp, #FRAME
        restore_high
end_kernel count_matches

@ --- sum_log2(counts, count, shift) ---
@ r3 is the product and r5 the exponent.

kernel sum_log2, 3
        lsrs    r2, r2, #3
        adds    r0, r2
        movs    r3, #1
        lsls    r3, r3, #16
        lsls    r6, r3, #4
        movs    r5, #0
        subs    r5, #2
1:      ldrh    r4, [r0]
        adds    r0, #4
        muls    r3, r4
        cmp     r3, r6
        bcc     3f
2:      lsrs    r3, r3, #4
        adds    r5, #4
        cmp     r3, r6
        bcs     2b
3:      subs    r1, #1
        bne     1b
        lsrs    r6, r6, #5
1:      lsrs    r3, r3, #1
        adds    r5, #1
        cmp     r3, r6
        bcs     1b
        movs    r1, #14
1:      muls    r3, r3
        lsrs    r3, r3, #14
        lsls    r5, r5, #1
        cmp     r3, r6
        bcc     2f
        lsrs    r3, r3, #1
        adds    r5, #1
2:      subs    r1, #1
        bne     1b
        movs    r0, r5
end_kernel sum_log2
