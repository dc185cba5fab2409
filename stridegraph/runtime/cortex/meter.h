/* With -icount shift=0 an instruction takes a nanosecond, and qemu's TIM2 counts nanoseconds. */
#include <stdint.h>

extern uint32_t meter_marks[];

/* Always the same six instructions, which nothing is moved across. */
#define METER_MARK(number) \
    __asm__ volatile("movw r3, #0x0024\n movt r3, #0x4000\n ldr r3, [r3]\n" \
                     "movw ip, #:lower16:meter_marks + 4 * " #number "\n" \
                     "movt ip, #:upper16:meter_marks + 4 * " #number "\n str r3, [ip]" ::: "r3", "ip", "memory")
