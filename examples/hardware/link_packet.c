/* The same interface as link.c, for `protocol: packet`: AA 55, little-endian floats, and a CRC-16 of the floats.
   There is no greeting, so the step is fixed here. It assumes a little-endian processor. */
#include <string.h>

#include "watchdog.h"

#ifndef STEP_S
#define STEP_S 0.01f
#endif

enum { HEADER = 2, CHECKSUM = 2, LONGEST = HEADER + 4 * LINK_MOST_VALUES + CHECKSUM };

static void on_packet(const uint8_t *numbers) {
    static float inputs[LINK_MOST_VALUES], outputs[LINK_MOST_VALUES];
    static uint8_t reply[LONGEST] = {0xAA, 0x55};
    static int begun;
    size_t size = 4u * app_output_count;
    uint16_t sum;
    if (!begun) {
        begun = 1;
        app_reset(STEP_S);
        watchdog_expect(STEP_S);
    }
    watchdog_feed();
    memcpy(inputs, numbers, 4u * app_input_count);
    app_step(inputs, outputs);
    memcpy(reply + HEADER, outputs, size);
    sum = link_crc(reply + HEADER, size);
    memcpy(reply + HEADER + size, &sum, CHECKSUM);
    board_send(reply, HEADER + size + CHECKSUM);
}

void link_receive(uint8_t byte) {
    static uint8_t packet[LONGEST];
    static size_t length;
    size_t size = 4u * app_input_count;
    uint16_t sum;
    packet[length++] = byte;
    if (length < HEADER + size + CHECKSUM) return;
    memcpy(&sum, packet + HEADER + size, CHECKSUM);
    if (packet[0] == 0xAA && packet[1] == 0x55 && sum == link_crc(packet + HEADER, size)) {
        length = 0;
        on_packet(packet + HEADER);
    } else {
        memmove(packet, packet + 1, --length); /* The next packet may have begun inside this one. */
    }
}
