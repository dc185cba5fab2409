/* Makes the application safe when the host falls silent, as after kill -9 or a pulled cable. Each link includes it. */
#include "link.h"

static uint32_t silent_ms, patience_ms = LINK_SILENCE_MS;
static int running;

/* A slow run gets three of its steps. */
static void watchdog_expect(float step_s) {
    patience_ms = 3000 * step_s > LINK_SILENCE_MS ? (uint32_t)(3000 * step_s) : LINK_SILENCE_MS;
    silent_ms = 0;
}

static void watchdog_feed(void) {
    silent_ms = 0;
    running = 1;
}

void link_elapse(uint32_t elapsed_ms) {
    if (!running) return;
    if (elapsed_ms >= patience_ms - silent_ms) {
        running = 0;
        app_safe();
    } else {
        silent_ms += elapsed_ms;
    }
}
