#include <string.h>

#include "watchdog.h"

enum { VERSION = 1, END = 0xC0, ESCAPE = 0xDB, ESCAPED_END = 0xDC, ESCAPED_ESCAPE = 0xDD };
enum { HEAD = 3, CHECKSUM = 2, HELLO_BODY = 11, WELCOME_BODY = 7, STALE_WINDOW = 256 };
enum { LONGEST_BODY = 4 * LINK_MOST_VALUES > HELLO_BODY ? 4 * LINK_MOST_VALUES : HELLO_BODY };
enum { LONGEST = HEAD + LONGEST_BODY + CHECKSUM };

static uint8_t session[4], reply[LONGEST_BODY];
static int greeted, answered;
static uint16_t last_sequence;

static uint16_t get_u16(const uint8_t *bytes) { return (uint16_t)(bytes[0] | (unsigned)bytes[1] << 8); }

static void put_u16(uint8_t *bytes, uint16_t value) {
    bytes[0] = (uint8_t)value;
    bytes[1] = (uint8_t)(value >> 8);
}

static float get_float(const uint8_t *bytes) {
    uint32_t bits = get_u16(bytes) | (uint32_t)get_u16(bytes + 2) << 16;
    float value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

static void put_float(uint8_t *bytes, float value) {
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    put_u16(bytes, (uint16_t)bits);
    put_u16(bytes + 2, (uint16_t)(bits >> 16));
}

static void send_frame(uint8_t kind, uint16_t sequence, const uint8_t *body, size_t size) {
    static uint8_t frame[LONGEST], wire[2 * LONGEST + 2];
    size_t length = 0;
    frame[0] = kind;
    put_u16(frame + 1, sequence);
    memcpy(frame + HEAD, body, size);
    put_u16(frame + HEAD + size, link_crc(frame, HEAD + size));
    wire[length++] = END;
    for (size_t i = 0; i < HEAD + size + CHECKSUM; i++) {
        if (frame[i] == END || frame[i] == ESCAPE) wire[length++] = ESCAPE;
        wire[length++] = frame[i] == END ? ESCAPED_END : frame[i] == ESCAPE ? ESCAPED_ESCAPE : frame[i];
    }
    wire[length++] = END;
    board_send(wire, length);
}

static void on_hello(uint16_t sequence, const uint8_t *body) {
    uint8_t welcome[WELCOME_BODY] = {VERSION, 0, 0, 0, 0, app_input_count, app_output_count};
    /* A greeting that comes twice must not reset a run that has begun. */
    if (!greeted || memcmp(session, body + 1, sizeof session) != 0) {
        memcpy(session, body + 1, sizeof session);
        greeted = 1;
        answered = 0;
        app_reset(get_float(body + 7));
        watchdog_expect(get_float(body + 7));
    }
    memcpy(welcome + 1, session, sizeof session);
    send_frame('h', sequence, welcome, sizeof welcome);
}

static void on_tick(uint16_t sequence, const uint8_t *body) {
    static float inputs[LINK_MOST_VALUES], outputs[LINK_MOST_VALUES];
    uint16_t behind = (uint16_t)(last_sequence - sequence);
    if (!greeted) {
        send_frame('?', sequence, body, 0);
        return;
    }
    if (!answered || behind >= STALE_WINDOW) {
        for (int i = 0; i < app_input_count; i++) inputs[i] = get_float(body + 4 * i);
        watchdog_feed();
        app_step(inputs, outputs);
        for (int i = 0; i < app_output_count; i++) put_float(reply + 4 * i, outputs[i]);
        last_sequence = sequence;
        answered = 1;
    }
    /* A resend gets the same reply again, and a request that was overtaken gets none. */
    if (sequence == last_sequence) send_frame('t', sequence, reply, 4u * app_output_count);
}

static void on_frame(const uint8_t *frame, size_t length) {
    size_t size = length - HEAD - CHECKSUM;
    if (link_crc(frame, HEAD + size) != get_u16(frame + HEAD + size)) return;
    if (frame[0] == 'H' && size >= HELLO_BODY) on_hello(get_u16(frame + 1), frame + HEAD);
    if (frame[0] == 'T' && size == 4u * app_input_count) on_tick(get_u16(frame + 1), frame + HEAD);
}

void link_receive(uint8_t byte) {
    static uint8_t frame[LONGEST];
    static size_t length;
    static int escaped;
    if (byte == END) {
        if (length >= HEAD + CHECKSUM && length <= LONGEST) on_frame(frame, length);
        length = 0;
    } else if (byte != ESCAPE && length <= LONGEST) {
        if (length < LONGEST) frame[length] = !escaped ? byte : byte == ESCAPED_END ? END : ESCAPE;
        length++;
    }
    escaped = byte == ESCAPE;
}
