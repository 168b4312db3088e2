/* The module `emulator`: a clock that counts instructions, and a soft timer that runs on it. */

#include "py/mphal.h"
#include "py/objfun.h"
#include "py/runtime.h"

#define TICKS 0x3FFFFFFF
#define INSTRUCTIONS_PER_US 160

int watching;
static uint32_t period, due, last_visit, longest_wait;
static const void *last_function;
static qstr longest_from, longest_to;

MP_REGISTER_ROOT_POINTER(mp_obj_t timer_callback);

/* Each tick since the last visit queues a call, as the timer's IRQ does on an ESP32. A full queue drops it. */
static void queue_ticks(uint32_t now) {
    for (; period && (int32_t)(now - due) >= 0; due += period)
        mp_sched_schedule(MP_STATE_VM(timer_callback), mp_const_none);
}

void at_scheduler(const void *function) {
    uint32_t now = executed;
    if (now - last_visit > longest_wait) {
        longest_wait = now - last_visit;
        longest_from = mp_obj_fun_get_name(last_function ? last_function : function);
        longest_to = mp_obj_fun_get_name(function);
    }
    last_function = function;
    queue_ticks(now);
    executed = last_visit = now; /* a board has no such hook, so most of it is not counted */
}

/* instructions(): the count, modulo 2^30. */
static mp_obj_t instructions(void) { return MP_OBJ_NEW_SMALL_INT(executed & TICKS); }
static MP_DEFINE_CONST_FUN_OBJ_0(instructions_object, instructions);

/* ticks_us(): the time at 160 MHz and one instruction a cycle. It must be read at least every 26 s. */
static mp_obj_t ticks_us(void) {
    static uint32_t us;
    us += (executed - us * INSTRUCTIONS_PER_US) / INSTRUCTIONS_PER_US;
    return MP_OBJ_NEW_SMALL_INT(us & TICKS);
}
static MP_DEFINE_CONST_FUN_OBJ_0(ticks_us_object, ticks_us);

/* block(us): time passes, and the scheduler is kept out. */
static mp_obj_t block(mp_obj_t us) {
    executed += mp_obj_get_int(us) * INSTRUCTIONS_PER_US;
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_1(block_object, block);

/* sleep(us): time passes, and each tick of the timer is served at once. */
static mp_obj_t sleep_us(mp_obj_t us) {
    uint32_t end = executed + mp_obj_get_int(us) * INSTRUCTIONS_PER_US;
    while ((int32_t)(end - executed) > 0) {
        uint32_t next = period && (int32_t)(end - due) > 0 ? due : end;
        int32_t idle = next - executed;
        if (idle > 0) executed += idle, last_visit += idle;
        queue_ticks(executed);
        mp_handle_pending(true);
    }
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_1(sleep_object, sleep_us);

/* set_timer(period_us, callback): a period of 0 stops it. */
static mp_obj_t set_timer(mp_obj_t us, mp_obj_t callback) {
    MP_STATE_VM(timer_callback) = callback;
    period = mp_obj_get_int(us) * INSTRUCTIONS_PER_US;
    due = executed + period;
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_2(set_timer_object, set_timer);

/* watch(): from now on, the timer runs and waits are measured. */
static mp_obj_t watch(void) {
    watching = 1;
    last_visit = executed;
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_0(watch_object, watch);

/* longest_wait(): the most instructions between two visits to the scheduler, and the functions that made them. */
static mp_obj_t get_longest_wait(void) {
    mp_obj_t wait[] = {mp_obj_new_int_from_uint(longest_wait), MP_OBJ_NEW_QSTR(longest_from), MP_OBJ_NEW_QSTR(longest_to)};
    return mp_obj_new_tuple(MP_ARRAY_SIZE(wait), wait);
}
static MP_DEFINE_CONST_FUN_OBJ_0(longest_wait_object, get_longest_wait);

static const mp_rom_map_elem_t members[] = {
    {MP_ROM_QSTR(MP_QSTR_block), MP_ROM_PTR(&block_object)},
    {MP_ROM_QSTR(MP_QSTR_instructions), MP_ROM_PTR(&instructions_object)},
    {MP_ROM_QSTR(MP_QSTR_longest_wait), MP_ROM_PTR(&longest_wait_object)},
    {MP_ROM_QSTR(MP_QSTR_set_timer), MP_ROM_PTR(&set_timer_object)},
    {MP_ROM_QSTR(MP_QSTR_sleep), MP_ROM_PTR(&sleep_object)},
    {MP_ROM_QSTR(MP_QSTR_ticks_us), MP_ROM_PTR(&ticks_us_object)},
    {MP_ROM_QSTR(MP_QSTR_watch), MP_ROM_PTR(&watch_object)},
};
static MP_DEFINE_CONST_DICT(globals, members);
const mp_obj_module_t emulator_module = {{&mp_type_module}, (mp_obj_dict_t *)&globals};
MP_REGISTER_MODULE(MP_QSTR_emulator, emulator_module);
