# `make` builds the firmware, and `make check` runs it in qemu against the engine. WALK=FILE uses a recording.
CROSS_CC ?= arm-none-eabi-gcc
CFLAGS ?= -O2 -Wall -Wextra -pedantic
STRIDEGRAPH ?= stridegraph
EXPORT ?= --float32
BUILD ?= build
WALK ?= $(BUILD)/demo/demo_walk.csv
DURATION ?= 30
GRAPHS ?= wearable auto

CHIP = ../../stridegraph/runtime/cortex
CORTEX_M4 = -mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16 -std=c99 -ffp-contract=off -fno-math-errno
LINKING = -ffunction-sections -fdata-sections -nostartfiles --specs=nano.specs -T$(CHIP)/stm32f405.ld -Wl,--gc-sections
SOURCES = walker.c board_stm32f405.c ../hardware/link.c $(CHIP)/startup.c
# Not `-serial stdio`, with which the terminal would turn a frame's line feed into two bytes.
QEMU = qemu-system-arm -M netduinoplus2 -nodefaults -display none -serial pipe:/dev/stdin

.PHONY: all check clean
.SECONDARY:
all: $(GRAPHS:%=$(BUILD)/%.elf)
check: $(GRAPHS:%=check-%)

$(BUILD)/%.elf: $(SOURCES) $(CHIP)/stm32f405.ld
	$(STRIDEGRAPH) export $* --to c $(EXPORT) --out $(BUILD)/$*
	$(CROSS_CC) $(CORTEX_M4) $(CFLAGS) $(LINKING) -Wl,--print-memory-usage -I../hardware -I$(BUILD)/$* \
		-DGRAPH_$* -o $@ $(BUILD)/$*/$*.c $(SOURCES) -lm

$(BUILD)/demo/demo_walk.csv:
	$(STRIDEGRAPH) demo --out $(BUILD)/demo

check-%: $(BUILD)/%.elf $(WALK)
	$(STRIDEGRAPH) run $(WALK) --graph check_$*.yaml --duration $(DURATION) --out $(BUILD)/$*.out $(RUN) \
		--device "target.board=exec:$(QEMU) -kernel $<" --expect agrees

clean:
	rm -f $(GRAPHS:%=$(BUILD)/%.elf)
