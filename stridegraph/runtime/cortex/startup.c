/* From reset to main on a Cortex-M4, with stm32f405.ld. The program provides main and on_fault. */
#include <stdint.h>

#define CPACR (*(volatile uint32_t *)0xE000ED88)

extern uint32_t data_image[], data_start[], data_end[], bss_end[], stack_top[];
int main(void);
void on_fault(void);

void on_reset(void) {
    const uint32_t *from = data_image;
    CPACR |= 0xFu << 20; /* The floating-point unit is off at reset. */
    __asm__ volatile("dsb\n isb" ::: "memory");
    for (uint32_t *to = data_start; to < bss_end; to++) *to = to < data_end ? *from++ : 0;
    main();
    on_fault();
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*reset)(void), (*non_maskable)(void), (*hard_fault)(void);
} vectors = {stack_top, on_reset, on_fault, on_fault};
