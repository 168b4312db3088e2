/* A plugin for QEMU 7.2 that adds each executed instruction to the guest's variable `executed`.
   In user mode the guest's memory lies in QEMU's own, so the guest reads its count with a plain load. */

#include <stddef.h>
#include <stdint.h>

/* Debian ships no header for plugins. */
int qemu_plugin_version = 1;
size_t qemu_plugin_tb_n_insns(const void *block);
void qemu_plugin_register_vcpu_tb_trans_cb(uint64_t plugin, void (*callback)(uint64_t, void *));
void qemu_plugin_register_vcpu_tb_exec_inline(void *block, int operation, void *sum, uint64_t amount);
enum { ADD_64_BITS };

static void on_translation(uint64_t plugin, void *block) {
    void *executed = (void *)(GUEST_BASE + 0x100000); /* see memory.ld */
    qemu_plugin_register_vcpu_tb_exec_inline(block, ADD_64_BITS, executed, qemu_plugin_tb_n_insns(block));
}

int qemu_plugin_install(uint64_t plugin) {
    qemu_plugin_register_vcpu_tb_trans_cb(plugin, on_translation);
    return 0;
}
