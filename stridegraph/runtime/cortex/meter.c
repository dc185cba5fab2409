/* Runs a graph on the rows of the file `inputs`, and writes what it cost to `ticks` and `totals`, by semihosting. */
#include <string.h>

#include "graph.h"
#include "meter.h"

#define TIM2_CR1 (*(volatile uint32_t *)0x40000000)
#define UNTOUCHED 0xA5C3E187u

enum { OPEN = 0x01, WRITE = 0x05, READ = 0x06, EXIT = 0x18, READING = 1, WRITING = 5 };
enum { ENDED = 0x20026, FAILED = 0x20023, INPUT_COUNT = @INPUT_COUNT@, PARTS = @PARTS@ };

extern uint32_t bss_end[], stack_top[];

/* Two around the tick, then one before each part and one after the last. */
uint32_t meter_marks[2 + PARTS + 1];
static @NAME@_instance instance;
static @NAME@_inputs inputs;
static @NAME@_outputs outputs;
static double row[INPUT_COUNT + 1];
static struct { uint64_t fault, mark, known_loop, stack_bytes; } totals;
static struct { uint64_t sum; uint32_t worst, in_slowest; } parts[PARTS + 1];

static uint32_t host(uint32_t operation, uintptr_t argument) {
    register uint32_t r0 __asm__("r0") = operation;
    register uintptr_t r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

static uint32_t opened(const char *name, uint32_t mode) {
    const uintptr_t words[] = {(uintptr_t)name, mode, strlen(name)};
    return host(OPEN, (uintptr_t)words);
}

static void move(uint32_t operation, uint32_t file, const void *bytes, size_t count) {
    const uintptr_t words[] = {file, (uintptr_t)bytes, count};
    if (count && host(operation, (uintptr_t)words)) host(EXIT, FAILED);
}

void on_fault(void) { host(EXIT, FAILED); }

/* The host checks that these 2,001 instructions are counted as that. */
static void calibrate(void) {
    METER_MARK(0);
    METER_MARK(1);
    __asm__ volatile("movw r3, #1000\n 1: subs r3, #1\n bne 1b" ::: "r3", "cc", "memory");
    METER_MARK(2);
    totals.mark = meter_marks[1] - meter_marks[0];
    totals.known_loop = meter_marks[2] - meter_marks[1] - totals.mark;
}

static uint32_t counted_tick(void) {
    static uint32_t slowest;
    @FEED@
    METER_MARK(0);
    const int32_t fault = @NAME@_step(&instance, &inputs, &outputs);
    METER_MARK(1);
    const uint32_t whole = meter_marks[1] - meter_marks[0] - totals.mark;
    for (int part = 0; part < PARTS; part++) {
        const uint32_t count = meter_marks[3 + part] - meter_marks[2 + part] - totals.mark;
        parts[part].sum += count;
        if (count > parts[part].worst) parts[part].worst = count;
        if (whole > slowest) parts[part].in_slowest = count;
    }
    if (whole > slowest) slowest = whole;
    totals.fault = fault;
    return whole;
}

int main(void) {
    static const uint32_t sizes[] = {@SIZES@};
    const uint32_t source = opened("inputs", READING), ticks = opened("ticks", WRITING), sums = opened("totals", WRITING);
    volatile uint32_t *word, *in_use;
    __asm__ volatile("mov %0, sp" : "=r"(in_use));
    for (word = bss_end; word < in_use; word++) *word = UNTOUCHED;
    TIM2_CR1 = 1;
    calibrate();
    @NAME@_init(&instance);
    for (uint32_t tick = 0; tick < @TICKS@ && !totals.fault; tick++) {
        move(READ, source, row, INPUT_COUNT * sizeof *row);
        const uint32_t count = counted_tick();
        move(WRITE, ticks, &count, sizeof count);
    }
    for (word = bss_end; *word == UNTOUCHED;) word++;
    if (word == bss_end) on_fault(); /* The stack has run into the state. */
    totals.stack_bytes = (uintptr_t)stack_top - (uintptr_t)word;
    move(WRITE, sums, &totals, sizeof totals);
    move(WRITE, sums, parts, PARTS * sizeof *parts);
    move(WRITE, sums, sizes, sizeof sizes);
    return host(EXIT, ENDED);
}
