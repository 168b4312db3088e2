# tools/qemu/build.py gives SOURCE, BUILD, CROSS_COMPILE, TARGET (the compiler's flags) and ARCHITECTURE.
include $(SOURCE)/py/mkenv.mk
include $(TOP)/py/py.mk

# All at -O2, as MicroPython's default build for an ESP32.
CSUPEROPT =
OURS = boot.c emulator.c files.c
MODULES = extmod/modbinascii.c extmod/modjson.c extmod/moductypes.c
SRC_QSTR += $(OURS) $(MODULES)
OBJ = $(PY_CORE_O) $(patsubst %.c,$(BUILD)/%.o,$(OURS) $(MODULES))
CFLAGS += $(TARGET) -std=gnu99 -O2 -DNDEBUG -ffunction-sections -fdata-sections -I. -I$(TOP) -I$(BUILD)

ifeq ($(ARCHITECTURE),xtensawin)
OBJ += $(BUILD)/xtensa.o
$(BUILD)/py/persistentcode.o: CFLAGS += -Dmp_fun_table=windowed_table
endif

$(BUILD)/micropython: $(OBJ) memory.ld
	$(CC) $(TARGET) -nostartfiles -T memory.ld -Wl,--gc-sections -o $@ $(OBJ)

include $(TOP)/py/mkrules.mk
