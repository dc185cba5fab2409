/* An exported walking graph as a device: it takes a tick's samples, and replies with the track's latest row.
   The wire's floats hold a latitude only to half a metre, so each coordinate travels as two that add up to it. */
#include <math.h>
#include <string.h>

#include "link.h"

#ifdef GRAPH_auto
#include "auto.h"
#define GRAPH(name) auto_##name
#else
#include "wearable.h"
#define GRAPH(name) wearable_##name
#endif

/* The order of on_board.yaml. */
enum { ACC = 0, LINEAR_ACC = 3, GYRO = 6, MAG = 9, AZIMUTH = 12, PRESSURE, DECLINATION, GYRO_ALIASING };
enum { COARSE = GYRO_ALIASING + 1, FINE = COARSE + 2, FIX = FINE + 2 };
enum { FAULT, ROWS, NORTH, EAST, COARSE_PLACE, FINE_PLACE = 6, REPLY_COUNT = 8 };

const uint8_t app_input_count = FIX + 5, app_output_count = REPLY_COUNT;

static GRAPH(instance) walker;
static float latest[REPLY_COUNT];

void app_reset(float step_s) {
    (void)step_s;
    GRAPH(init)(&walker);
    memset(latest, 0, sizeof latest);
}

static void put_coordinate(int axis, double degrees) {
    latest[COARSE_PLACE + axis] = (float)degrees;
    latest[FINE_PLACE + axis] = (float)(degrees - (double)(float)degrees);
}

void app_step(const float *sent, float *reply) {
    static GRAPH(inputs) in;
    static GRAPH(outputs) out;
    for (int axis = 0; axis < 3; axis++) {
        in.acc[axis] = sent[ACC + axis];
        in.gyro[axis] = sent[GYRO + axis];
        in.mag[axis] = sent[MAG + axis];
#ifdef GRAPH_auto
        in.linear_acc[axis] = sent[LINEAR_ACC + axis];
#endif
    }
#ifdef GRAPH_auto
    in.gyro_aliasing_s = sent[GYRO_ALIASING];
#else
    in.azimuth = sent[AZIMUTH];
#endif
    in.pressure = sent[PRESSURE];
    in.declination = sent[DECLINATION];
    for (int axis = 0; axis < 2; axis++) in.gnss[axis] = (double)sent[COARSE + axis] + (double)sent[FINE + axis];
    for (int index = 0; index < 5; index++) in.gnss[2 + index] = sent[FIX + index];

    latest[FAULT] = (float)GRAPH(step)(&walker, &in, &out);

    if (out.track.added) {
        latest[ROWS]++;
        latest[NORTH] = (float)out.track.north_m;
        latest[EAST] = (float)out.track.east_m;
        put_coordinate(0, out.track.lat_deg);
        put_coordinate(1, out.track.lon_deg);
    }
    memcpy(reply, latest, sizeof latest);
}

void app_safe(void) {} /* It drives nothing. */
