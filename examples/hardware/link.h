/* The device's side of docs/hardware-in-the-loop.md. C99, with no heap and no operating system. */
#ifndef LINK_H
#define LINK_H

#include <stddef.h>
#include <stdint.h>

/* The most numbers each way. The protocol allows 64; a small board may lower it to save memory. */
#ifndef LINK_MOST_VALUES
#define LINK_MOST_VALUES 64
#endif

/* How long the host may be silent before app_safe is called. */
#ifndef LINK_SILENCE_MS
#define LINK_SILENCE_MS 500
#endif

/* The board calls these: with every byte that it receives, and every few milliseconds whether or not any came. */
void link_receive(uint8_t byte);
void link_elapse(uint32_t elapsed_ms);

/* The board provides these. Each call of the first is one whole frame, and the second sets the actuator. */
void board_send(const uint8_t *bytes, size_t count);
void board_drive(float level);

/* The application provides these. */
extern const uint8_t app_input_count, app_output_count;
void app_reset(float step_s);
void app_step(const float *inputs, float *outputs);
void app_safe(void); /* The next app_step ends the safe state. */

static inline uint16_t link_crc(const uint8_t *bytes, size_t count) {
    uint16_t sum = 0xFFFF;
    while (count--) {
        sum ^= (uint16_t)((unsigned)*bytes++ << 8);
        for (int bit = 0; bit < 8; bit++) sum = (uint16_t)(sum & 0x8000 ? (sum << 1) ^ 0x1021 : sum << 1);
    }
    return sum;
}

#endif
