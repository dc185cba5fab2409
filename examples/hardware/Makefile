# `make` builds the firmware for this computer, and `make check` runs the examples. WALK=FILE uses a recording.
CFLAGS ?= -std=c99 -O2 -Wall -Wextra -pedantic
CXXFLAGS ?= -std=c++11 -O2 -Wall -Wextra
STRIDEGRAPH ?= stridegraph
BUILD ?= build
WALK ?= $(BUILD)/demo/demo_walk.csv
BOARD = board_posix.c link.h watchdog.h

.PHONY: all check
all: $(addprefix $(BUILD)/,step_counter heater controller controller_packet)

$(BUILD)/%: %.c link.c $(BOARD)
	mkdir -p $(BUILD)
	$(CC) $(CPPFLAGS) $(CFLAGS) -o $@ $(filter %.c,$^) -lm

$(BUILD)/%_packet: %.c link_packet.c $(BOARD)
	mkdir -p $(BUILD)
	$(CC) $(CPPFLAGS) $(CFLAGS) -o $@ $(filter %.c,$^) -lm

# The sketch needs a C++ compiler, and the rest does not.
ifneq ($(shell command -v $(CXX)),)
all: $(BUILD)/controller_text
endif
$(BUILD)/controller_text: text_controller/text_controller.ino arduino_posix.cpp
	mkdir -p $(BUILD)
	$(CXX) $(CPPFLAGS) $(CXXFLAGS) -DSKETCH='"$<"' -o $@ arduino_posix.cpp

$(BUILD)/demo/demo_walk.csv:
	$(STRIDEGRAPH) demo --out $(BUILD)/demo

check: all $(BUILD)/controller_text $(WALK)
	$(STRIDEGRAPH) run $(WALK) --graph step_counter.yaml --out $(BUILD)/steps \
		--device board=exec:$(BUILD)/step_counter --expect agrees
	for name in controller controller_text controller_packet; do \
		$(STRIDEGRAPH) run --graph $$name.yaml --duration 15 --out $(BUILD)/$$name.out \
			--device board=exec:$(BUILD)/$$name --expect settled || exit 1; \
	done
