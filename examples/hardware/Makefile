# `make` builds the firmware for this computer, and `make check` runs both examples. WALK=FILE uses a recording.
CFLAGS ?= -std=c99 -O2 -Wall -Wextra -pedantic
STRIDEGRAPH ?= stridegraph
BUILD ?= build
WALK ?= $(BUILD)/demo/demo_walk.csv

.PHONY: all check
all: $(BUILD)/step_counter $(BUILD)/controller

$(BUILD)/%: %.c link.c link.h board_posix.c
	mkdir -p $(BUILD)
	$(CC) $(CPPFLAGS) $(CFLAGS) -o $@ $< link.c board_posix.c -lm

$(BUILD)/demo/demo_walk.csv:
	$(STRIDEGRAPH) demo --out $(BUILD)/demo

check: all $(WALK)
	$(STRIDEGRAPH) run $(WALK) --graph step_counter.yaml --out $(BUILD)/steps \
		--device board=exec:$(BUILD)/step_counter --expect agrees
	$(STRIDEGRAPH) run --graph controller.yaml --duration 15 --out $(BUILD)/control \
		--device board=exec:$(BUILD)/controller --expect settled
