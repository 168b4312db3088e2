/* What a translated kernel needs: Python's integer operators, and the way in from MicroPython. */

typedef __INT32_TYPE__ int32_t;
typedef __UINT32_TYPE__ uint32_t;
typedef __INT16_TYPE__ int16_t;
typedef __UINT16_TYPE__ uint16_t;
typedef __UINT8_TYPE__ uint8_t;

#define INLINE static inline __attribute__((always_inline))
#ifndef KERNEL
#define KERNEL INLINE
#endif

INLINE int32_t shift_left(int32_t value, int32_t bits) {
    int32_t result = (int32_t)((uint32_t)value << bits);
#ifdef SANITIZE
    void report(const char *);
    if (result >> bits != value) report("an overflow in <<");
#endif
    return result;
}

/* The quotient rounded towards zero. Kernels link with no library, and the Cortex-M0+ cannot divide. */
INLINE int32_t truncated(int32_t dividend, int32_t divisor) {
#if defined(__thumb__)
    uint32_t rest = dividend < 0 ? 0 - (uint32_t)dividend : (uint32_t)dividend;
    uint32_t part = divisor < 0 ? 0 - (uint32_t)divisor : (uint32_t)divisor;
    uint32_t quotient = 0, bit = 1;
    while (part <= rest >> 1 && bit) part <<= 1, bit <<= 1;
    for (; bit; part >>= 1, bit >>= 1)
        if (rest >= part) rest -= part, quotient += bit;
    return (int32_t)((dividend ^ divisor) < 0 ? 0 - quotient : quotient);
#elif defined(__XTENSA__)
    int32_t quotient;
    __asm__ volatile("quos %0, %1, %2" : "=r"(quotient) : "r"(dividend), "r"(divisor));
    return quotient;
#else
    return dividend / divisor;
#endif
}

INLINE int32_t floor_divide(int32_t dividend, int32_t divisor) {
    int32_t quotient = truncated(dividend, divisor);
    return quotient - ((dividend ^ divisor) < 0 && quotient * divisor != dividend);
}

INLINE int32_t modulo(int32_t dividend, int32_t divisor) {
    int32_t rest = dividend - truncated(dividend, divisor) * divisor;
    return rest && (rest ^ divisor) < 0 ? rest + divisor : rest;
}

#ifdef TABLE_MARK

/* Places in MicroPython's table of functions, and its codes for types, in version 6.3 of the .mpy format. */
enum { FROM_OBJECT = 3, TO_OBJECT = 4, CHECK_ARGUMENTS = 44 };
enum { AS_INT = 2, AS_POINTER = 7 };

typedef int32_t (*const *table_t)(int32_t, int32_t);

/* The loader writes the table's address over the one word that holds TABLE_MARK. */
INLINE table_t function_table(void) {
    table_t table;
#ifdef __riscv
    __asm__ volatile(".balign 4; .option push; .option norvc; jal %0, 1f; .option pop\n"
                     ".word %1; 1: lw %0, 0(%0)" : "=r"(table) : "i"(TABLE_MARK));
#else
    table = (table_t)TABLE_MARK;
    __asm__ volatile("" : "+r"(table));
#endif
    return table;
}

/* Like viper, raises TypeError for wrong arguments, and takes a buffer or an address for a pointer. */
INLINE void take_arguments(table_t table, int32_t given, int32_t keywords, const int32_t *objects, int32_t *values,
                           int32_t count) {
    if ((given - count) | keywords)
        ((void (*)(int32_t, int32_t, int32_t))table[CHECK_ARGUMENTS])(given, keywords, count << 17 | count << 1);
    do {
        int32_t object = *objects++;
        *values++ = object & 1 ? object >> 1 : table[FROM_OBJECT](object, AS_POINTER);
    } while (--given);
}

#define ENTRY(count, call)                                                                    \
    int32_t entry_point(void *self, int32_t given, int32_t keywords, const int32_t *objects) { \
        table_t table = function_table();                                                     \
        int32_t values[count];                                                                \
        take_arguments(table, given, keywords, objects, values, count);                       \
        return table[TO_OBJECT](call, AS_INT);                                                \
    }

#endif
