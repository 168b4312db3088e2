/* What GCC's sanitizers call. Their own libraries would end the process, and one must be loaded before Python. */

#include <setjmp.h>
#include <stdint.h>

static jmp_buf escape;
static const char *finding;
static const intptr_t *starts, *sizes;
static int arguments;

void report(const char *what) {
    finding = what;
    longjmp(escape, 1);
}

static void check(intptr_t address, intptr_t bytes) {
    for (int i = 0; i < arguments; i++)
        if (sizes[i] && address >= starts[i] && address + bytes <= starts[i] + sizes[i]) return;
    report("an access outside its buffers");
}

#define ACCESS(bytes)                                                           \
    void __asan_load##bytes##_noabort(intptr_t address) { check(address, bytes); } \
    void __asan_store##bytes##_noabort(intptr_t address) { check(address, bytes); }
ACCESS(1) ACCESS(2) ACCESS(4)
void __asan_handle_no_return(void) {}

#define UNDEFINED(name, what) void __ubsan_handle_##name(void) { report(what); }
UNDEFINED(add_overflow, "an overflow in +")
UNDEFINED(sub_overflow, "an overflow in -")
UNDEFINED(mul_overflow, "an overflow in *")
UNDEFINED(negate_overflow, "an overflow in -")
UNDEFINED(divrem_overflow, "a division by zero, or one that overflows")
UNDEFINED(shift_out_of_bounds, "a shift outside 0 to 31")
UNDEFINED(type_mismatch_v1, "a misaligned access")
UNDEFINED(pointer_overflow, "an access outside its buffers")

/* `values` are integers and addresses, and `bytes` the size of each buffer. Returns what was wrong, or null. */
const char *run(int32_t (*kernel)(const intptr_t *), int count, const intptr_t *values, const intptr_t *bytes,
                int32_t *result) {
    starts = values, sizes = bytes, arguments = count;
    if (setjmp(escape)) return finding;
    *result = kernel(values);
    return 0;
}
