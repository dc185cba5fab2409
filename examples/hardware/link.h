/* The device's side of docs/hardware-in-the-loop.md. C99, with no heap and no operating system. */
#ifndef LINK_H
#define LINK_H

#include <stddef.h>
#include <stdint.h>

/* The most numbers each way. The protocol allows 64; a small board may lower it to save memory. */
#ifndef LINK_MOST_VALUES
#define LINK_MOST_VALUES 64
#endif

/* The board calls this with every byte that it receives. */
void link_receive(uint8_t byte);

/* The board provides this. Each call is one whole frame. */
void board_send(const uint8_t *bytes, size_t count);

/* The application provides these. */
extern const uint8_t app_input_count, app_output_count;
void app_reset(float step_s);
void app_step(const float *inputs, float *outputs);

#endif
