/* Wire protocol 1 on an STM32F405's USART1, at 460800 baud on pins PA9 and PA10. It has run only in qemu. */
#include "link.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define RCC_AHB1ENR REGISTER(0x40023830)
#define RCC_APB2ENR REGISTER(0x40023844)
#define GPIOA_MODER REGISTER(0x40020000)
#define GPIOA_AFRH REGISTER(0x40020024)
#define USART1_SR REGISTER(0x40011000)
#define USART1_DR REGISTER(0x40011004)
#define USART1_BRR REGISTER(0x40011008)
#define USART1_CR1 REGISTER(0x4001100C)
#define NVIC_ISER1 REGISTER(0xE000E104)
#define NVIC_ICPR1 REGISTER(0xE000E284)
#define SCB_AIRCR REGISTER(0xE000ED0C)

enum { CLOCK_HZ = 16000000, BAUD = 460800, USART1_INTERRUPT = 1 << (37 - 32), RESET_REQUEST = 0x05FA0004 };
enum { RE = 1 << 2, TE = 1 << 3, RXNEIE = 1 << 5, UE = 1 << 13, RXNE = 1 << 5, TXE = 1 << 7 };

void board_send(const uint8_t *bytes, size_t count) {
    while (count--) {
        while (!(USART1_SR & TXE)) {}
        USART1_DR = *bytes++;
    }
}

/* The host sees the restart, and warns of it. */
void on_fault(void) {
    SCB_AIRCR = RESET_REQUEST;
    for (;;) {}
}

int main(void) {
    RCC_AHB1ENR |= 1;
    RCC_APB2ENR |= 1 << 4;
    __asm__ volatile("dsb\n cpsid i"); /* A masked interrupt needs no handler, and still ends a wfi. */
    GPIOA_MODER |= 0xAu << 18;
    GPIOA_AFRH |= 0x77u << 4;
    USART1_BRR = (CLOCK_HZ + BAUD / 2) / BAUD;
    USART1_CR1 = UE | RXNEIE | TE | RE;
    NVIC_ISER1 = USART1_INTERRUPT;
    for (;;) {
        NVIC_ICPR1 = USART1_INTERRUPT;
        if (USART1_SR & RXNE) {
            link_receive((uint8_t)USART1_DR);
        } else {
            __asm__ volatile("wfi");
        }
    }
}
