/* Takes the acceleration (x, y, z in m/s^2) at 100 Hz, and replies with the number of steps so far. */
#include <math.h>

#include "link.h"

#ifndef HIGH_M_S2
#define HIGH_M_S2 0.6f
#endif
#define GRAVITY_M_S2 9.81f
#define SMOOTHING 0.15f

const uint8_t app_input_count = 3, app_output_count = 1;

static float once, twice;
static int armed;
static uint32_t steps;

void app_reset(float step_s) {
    (void)step_s;
    once = twice = 0;
    armed = 0;
    steps = 0;
}

void app_step(const float *acc, float *outputs) {
    float bounce = sqrtf(acc[0] * acc[0] + acc[1] * acc[1] + acc[2] * acc[2]) - GRAVITY_M_S2;
    if (!isnan(bounce)) { /* NaN is a gap in the recording. */
        once += SMOOTHING * (bounce - once);
        twice += SMOOTHING * (once - twice);
        if (twice <= 0) {
            armed = 1;
        } else if (armed && twice > HIGH_M_S2) {
            armed = 0;
            steps++;
        }
    }
    outputs[0] = (float)steps;
}

void app_safe(void) {} /* It drives nothing. */
