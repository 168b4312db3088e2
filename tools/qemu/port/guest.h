/* What a program gets from QEMU: the host's files, and the count of its instructions. */
#pragma once

#include <stdint.h>
#include <string.h>

/* Modulo 2^32. Each run of instructions up to a branch is added as it begins. On Cortex-M nothing is counted. */
extern volatile uint32_t executed;

#ifdef __thumb__

/* Arm's semihosting. Reading and writing return the bytes that were left over. */
static inline int semihost(int operation, int first, int second, int third) {
    int arguments[] = {first, second, third};
    register int r0 __asm__("r0") = operation, *r1 __asm__("r1") = arguments;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

enum { SYS_OPEN = 1, SYS_CLOSE = 2, SYS_WRITE = 5, SYS_READ = 6, SYS_EXIT_EXTENDED = 0x20 };
enum { MODE_RB = 1, MODE_W = 4, APPLICATION_EXIT = 0x20026 };

static inline int console(void) {
    static int file;
    return file ? file : (file = semihost(SYS_OPEN, (int)":tt", MODE_W, 3));
}

#define host_open(path) semihost(SYS_OPEN, (int)(path), MODE_RB, strlen(path))
#define host_close(file) semihost(SYS_CLOSE, file, 0, 0)
#define host_read(file, bytes, length) ((length) - semihost(SYS_READ, file, (int)(bytes), length))
#define host_print(bytes, length) ((length) - semihost(SYS_WRITE, console(), (int)(bytes), length))
#define host_exit(status) semihost(SYS_EXIT_EXTENDED, APPLICATION_EXIT, status, 0)

#else

/* Linux's system calls, which QEMU's user mode serves. */
#ifdef __riscv
enum { LINUX_OPENAT = 56, LINUX_CLOSE = 57, LINUX_READ = 63, LINUX_WRITE = 64, LINUX_EXIT = 93 };
#define TRAP "ecall"
#define REGISTERS number __asm__("a7"), first __asm__("a0"), second __asm__("a1"), third __asm__("a2"), result __asm__("a0")
#else
enum { LINUX_OPENAT = 288, LINUX_CLOSE = 9, LINUX_READ = 12, LINUX_WRITE = 13, LINUX_EXIT = 118 };
#define TRAP "syscall"
#define REGISTERS number __asm__("a2"), first __asm__("a6"), second __asm__("a3"), third __asm__("a4"), result __asm__("a2")
#endif

static inline int linux_call(int call, int a, const void *b, int c) {
    register int REGISTERS;
    number = call, first = a, second = (int)b, third = c;
    __asm__ volatile(TRAP : "=r"(result) : "r"(number), "r"(first), "r"(second), "r"(third) : "memory");
    return result;
}

enum { CURRENT_FOLDER = -100, READ_ONLY = 0, STANDARD_INPUT = 0, STANDARD_OUTPUT = 1 };

#define host_open(path) linux_call(LINUX_OPENAT, CURRENT_FOLDER, path, READ_ONLY)
#define host_close(file) linux_call(LINUX_CLOSE, file, 0, 0)
#define host_read(file, bytes, length) linux_call(LINUX_READ, file, bytes, length)
#define host_print(bytes, length) linux_call(LINUX_WRITE, STANDARD_OUTPUT, bytes, length)
#define host_exit(status) linux_call(LINUX_EXIT, status, 0, 0)

#endif

static inline __attribute__((noreturn)) void leave(int status) {
    for (;;) host_exit(status);
}

static inline void write_out(const void *bytes, int length) {
    for (int written; length > 0; bytes += written, length -= written)
        if ((written = host_print(bytes, length)) <= 0) leave(2);
}
