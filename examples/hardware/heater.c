/* Takes a heater's duty, from 0 to 1, and replies with the duty that it applies. */
#include "link.h"

const uint8_t app_input_count = 1, app_output_count = 1;

void app_reset(float step_s) { (void)step_s; }

void app_step(const float *duty, float *outputs) {
    outputs[0] = *duty > 1 ? 1 : *duty > 0 ? *duty : 0; /* NaN is off. */
    board_drive(outputs[0]);
}

void app_safe(void) { board_drive(0); }
