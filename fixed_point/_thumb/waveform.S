@ Counts and sums of an EMG window. The contracts are in _portable/waveform.py.

@ --- count_changes(samples, count, thresholds, result) ---
@ r1 is the last sample, r3 the last step and r4 its size. r8-r11 are the four results, and lr is 1.

kernel count_changes, 4
        save_high
        push    {r3}
        lsls    r1, r1, #2
        adds    r1, r0
        mov     r12, r1
        movs    r3, #1
        mov     lr, r3
        movs    r3, #0
        movs    r4, #0
        mov     r8, r3
        mov     r9, r3
        mov     r10, r3
        mov     r11, r3
        ldmia   r0!, {r1}
1:      ldr     r7, [r0]
        subs    r5, r7, r1              @ the step
        muls    r1, r7
        asrs    r7, r5, #31
        adds    r6, r5, r7
        eors    r6, r7                  @ its size
        add     r9, r6
        cmp     r1, #0
        bge     2f
        ldr     r7, [r2]
        cmp     r6, r7
        ble     2f
        add     r8, lr
2:      eors    r3, r5
        bpl     4f
        cmp     r6, #0
        beq     4f
        cmp     r4, #0
        beq     4f
        ldr     r7, [r2, #4]
        cmp     r6, r7
        bgt     3f
        cmp     r4, r7
        ble     4f
3:      add     r10, lr
4:      ldr     r7, [r2, #8]
        cmp     r6, r7
        ble     5f
        add     r11, lr
5:      movs    r3, r5
        movs    r4, r6
        ldmia   r0!, {r1}
        cmp     r0, r12
        bne     1b
        pop     {r0}
        mov     r4, r8
        mov     r5, r9
        mov     r6, r10
        mov     r7, r11
        stmia   r0!, {r4-r7}
        movs    r0, #0
        restore_high
end_kernel count_changes

@ --- sum_sizes(samples, count, result) ---
@ r12 is the sum, r3 the sum of the sizes and r5:r4 that of the squares.

kernel sum_sizes, 3
        mov     lr, r2
        movs    r2, #0
        movs    r3, #0
        movs    r4, #0
        movs    r5, #0
        mov     r12, r2
1:      ldmia   r0!, {r6}
        add     r12, r6
        asrs    r7, r6, #31
        adds    r6, r7
        eors    r6, r7
        adds    r3, r6
        muls    r6, r6
        adds    r4, r6
        adcs    r5, r2
        subs    r1, #1
        bne     1b
        lsls    r5, r5, #3
        lsrs    r6, r4, #29
        adds    r5, r6
        lsls    r4, r4, #3
        lsrs    r4, r4, #3
        mov     r2, lr
        stmia   r2!, {r3-r5}
        mov     r0, r12
end_kernel sum_sizes
