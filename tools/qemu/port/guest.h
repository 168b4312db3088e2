/* What a program gets from QEMU: Linux's system calls, and the count of its instructions. */
#pragma once

#include <stdint.h>

/* Modulo 2^32. Each run of instructions up to a branch is added as it begins. */
extern volatile uint32_t executed;

#if defined(__riscv)
enum { LINUX_OPENAT = 56, LINUX_CLOSE = 57, LINUX_READ = 63, LINUX_WRITE = 64, LINUX_EXIT = 93 };
#define LINUX_TRAP "ecall"
#define LINUX_NUMBER "a7"
#define LINUX_FIRST "a0"
#define LINUX_SECOND "a1"
#define LINUX_THIRD "a2"
#define LINUX_RESULT "a0"
#elif defined(__XTENSA__)
enum { LINUX_OPENAT = 288, LINUX_CLOSE = 9, LINUX_READ = 12, LINUX_WRITE = 13, LINUX_EXIT = 118 };
#define LINUX_TRAP "syscall"
#define LINUX_NUMBER "a2"
#define LINUX_FIRST "a6"
#define LINUX_SECOND "a3"
#define LINUX_THIRD "a4"
#define LINUX_RESULT "a2"
#else
enum { LINUX_OPENAT = 322, LINUX_CLOSE = 6, LINUX_READ = 3, LINUX_WRITE = 4, LINUX_EXIT = 1 };
#define LINUX_TRAP "svc 0"
#define LINUX_NUMBER "r7"
#define LINUX_FIRST "r0"
#define LINUX_SECOND "r1"
#define LINUX_THIRD "r2"
#define LINUX_RESULT "r0"
#endif

/* Returns minus the error's number on failure. */
static inline int linux_call(int number, int first, const void *second, int third) {
    register int in_number __asm__(LINUX_NUMBER) = number, in_first __asm__(LINUX_FIRST) = first;
    register int in_second __asm__(LINUX_SECOND) = (int)second, in_third __asm__(LINUX_THIRD) = third;
    register int result __asm__(LINUX_RESULT);
    __asm__ volatile(LINUX_TRAP : "=r"(result) : "r"(in_number), "r"(in_first), "r"(in_second), "r"(in_third) : "memory");
    return result;
}

static inline __attribute__((noreturn)) void leave(int status) {
    for (;;) linux_call(LINUX_EXIT, status, 0, 0);
}

static inline void write_out(const void *bytes, int length) {
    for (int written; length > 0; bytes += written, length -= written)
        if ((written = linux_call(LINUX_WRITE, 1, bytes, length)) < 0) leave(2);
}
