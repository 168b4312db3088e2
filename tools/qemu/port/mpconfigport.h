/* The language, the optimisations and the scheduler's queue are as on an ESP32. */

#include <alloca.h>
#include <stddef.h>
#include <stdint.h>

#define MICROPY_CONFIG_ROM_LEVEL MICROPY_CONFIG_ROM_LEVEL_EXTRA_FEATURES
#define MICROPY_LONGINT_IMPL MICROPY_LONGINT_IMPL_MPZ
#define MICROPY_OPT_COMPUTED_GOTO 1
#define MICROPY_SCHEDULER_DEPTH 8
#define MICROPY_ENABLE_GC 1
#define MICROPY_PERSISTENT_CODE_LOAD 1
#define MICROPY_HAS_FILE_READER 1
#define MICROPY_HELPER_LEXER_UNIX 0
#define MICROPY_BANNER_MACHINE "QEMU"
#define MICROPY_PY_SYS_PLATFORM "qemu"

/* These need floats, a console or a C library with input and output. */
#define MICROPY_HELPER_REPL 0
#define MICROPY_KBD_EXCEPTION 0
#define MICROPY_PY_BINASCII_CRC32 0
#define MICROPY_PY_BUILTINS_HELP 0
#define MICROPY_PY_BUILTINS_INPUT 0
#define MICROPY_PY_CMATH 0
#define MICROPY_PY_MATH 0
#define MICROPY_PY_SYS_STDFILES 0
#define MICROPY_USE_INTERNAL_ERRNO 1
#define MICROPY_USE_INTERNAL_PRINTF 0

typedef int32_t mp_off_t;
typedef int mp_int_t;
typedef unsigned mp_uint_t;
#define MP_SSIZE_MAX INT32_MAX
#define MP_STATE_PORT MP_STATE_VM

/* Machine code lies outside the heap, as on an ESP32. */
void *reserve_native_code(size_t bytes);
#define MP_PLAT_ALLOC_EXEC(wanted, place, size) (*(place) = reserve_native_code(*(size) = (wanted)))
#define MP_PLAT_FREE_EXEC(place, size)

/* This hook stands just before the one place where bytecode runs the scheduler: after each of its jumps. */
extern int watching;
void at_scheduler(const void *function);
#define MICROPY_VM_HOOK_LOOP if (watching) at_scheduler(code_state->fun_bc);

#if defined(__riscv)
#define MICROPY_EMIT_RV32 1
#elif defined(__XTENSA__)
#define MICROPY_EMIT_XTENSAWIN 1
#define MICROPY_NLR_SETJMP 1
extern const void *windowed_function;
void enter_windowed(void);
#define MICROPY_MAKE_POINTER_CALLABLE(code) (windowed_function = (code), (void *)enter_windowed)
#else
#define MICROPY_EMIT_THUMB 1
#define MICROPY_EMIT_INLINE_THUMB 1
#define MICROPY_MAKE_POINTER_CALLABLE(code) ((void *)((mp_uint_t)(code) | 1))
#endif
