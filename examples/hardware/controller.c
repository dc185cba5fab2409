/* A PI controller. Takes the setpoint and the position, and replies with the force. */
#include <math.h>

#include "link.h"

#ifndef KP
#define KP 2.0f
#endif
#ifndef KI
#define KI 3.0f
#endif
#define MOST_FORCE 20.0f

const uint8_t app_input_count = 2, app_output_count = 1;

static float period_s, integral;

void app_reset(float step_s) {
    period_s = step_s;
    integral = 0;
}

void app_step(const float *inputs, float *outputs) {
    float error = isnan(inputs[0] - inputs[1]) ? 0 : inputs[0] - inputs[1];
    float force = KP * error + integral;
    /* The integral waits while the force is at its limit, so that it does not wind up. */
    if (fabsf(force) < MOST_FORCE || force * error < 0) integral += KI * period_s * error;
    outputs[0] = fmaxf(-MOST_FORCE, fminf(force, MOST_FORCE));
    board_drive(outputs[0]);
}

/* The integral is kept, so that a pause in a lockstep run changes no number. */
void app_safe(void) { board_drive(0); }
