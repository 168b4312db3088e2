/* Runs `main.py` of the current folder, as a board does. An exception is printed, and gives exit status 1. */

#include <setjmp.h>

#include "py/compile.h"
#include "py/gc.h"
#include "py/mphal.h"
#include "py/runtime.h"

/* A collection takes longer in a larger heap, so this is no larger than that of a board without PSRAM. */
static uint32_t heap[192 * 1024 / 4];
extern char native_code[], native_code_end[];

void *reserve_native_code(size_t bytes) {
    static char *next = native_code;
    char *place = next;
    if (bytes > (size_t)(native_code_end - place)) m_malloc_fail(bytes);
    next += (bytes + 3) / 4 * 4;
    return place;
}

void gc_collect(void) {
    jmp_buf saved; /* puts the registers on the stack, which is then searched from here up */
    setjmp(saved);
    gc_collect_start();
    gc_collect_root((void **)saved, (void **)MP_STATE_THREAD(stack_top) - (void **)saved);
    gc_collect_end();
}

/* The assemblers report with this, and the C library's own would need a `stdout`. */
int puts(const char *line) { return mp_printf(&mp_plat_print, "%s\n", line); }

void nlr_jump_fail(void *exception) {
    mp_obj_print_exception(&mp_plat_print, exception);
    leave(1);
}

static __attribute__((noinline)) void run_main(void) {
    gc_init(heap, heap + MP_ARRAY_SIZE(heap));
    mp_init();
    nlr_buf_t failure;
    if (nlr_push(&failure)) nlr_jump_fail(failure.ret_val);
    mp_lexer_t *source = mp_lexer_new_from_file(qstr_from_str("main.py"));
    mp_parse_compile_execute(source, MP_PARSE_FILE_INPUT, mp_globals_get(), mp_locals_get());
}

/* There is a stack already, and the variables are cleared. */
void _start(void) {
    mp_cstack_init_with_sp_here(64 * 1024);
    run_main();
    leave(0);
}
