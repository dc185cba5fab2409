/* The only file that knows the machine. Here the serial line is standard input and output; on a board, use the UART.
   The actuator is a file, if one is named as the argument: it gets a line for each change of level. */
#define _POSIX_C_SOURCE 200809L
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

#include "link.h"

static FILE *actuator;

void board_send(const uint8_t *bytes, size_t count) {
    ssize_t written;
    while (count > 0 && (written = write(STDOUT_FILENO, bytes, count)) > 0) {
        bytes += written;
        count -= (size_t)written;
    }
}

void board_drive(float level) {
    static float last;
    if (actuator && level != last) {
        fprintf(actuator, "%g\n", level);
        fflush(actuator);
    }
    last = level;
}

static uint32_t now_ms(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint32_t)(now.tv_sec * 1000 + now.tv_nsec / 1000000);
}

int main(int count, char **words) {
    struct pollfd line = {STDIN_FILENO, POLLIN, 0};
    uint8_t bytes[1024];
    uint32_t before_ms = now_ms();
    if (count > 1 && !(actuator = fopen(words[1], "w"))) return 1;
    signal(SIGPIPE, SIG_IGN);
    for (;;) {
        int ready = poll(&line, 1, 20);
        uint32_t elapsed_ms = now_ms() - before_ms;
        ssize_t size = ready > 0 ? read(STDIN_FILENO, bytes, sizeof bytes) : 0;
        if (ready > 0 && size <= 0) break;
        before_ms += elapsed_ms;
        link_elapse(elapsed_ms);
        for (ssize_t i = 0; i < size; i++) link_receive(bytes[i]);
    }
    app_safe();
    return 0;
}
