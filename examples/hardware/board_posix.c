/* The only file that knows the machine. Here the serial line is standard input and output; on a board, use the UART. */
#define _POSIX_C_SOURCE 200809L
#include <unistd.h>

#include "link.h"

void board_send(const uint8_t *bytes, size_t count) {
    ssize_t written;
    while (count > 0 && (written = write(STDOUT_FILENO, bytes, count)) > 0) {
        bytes += written;
        count -= (size_t)written;
    }
}

int main(void) {
    uint8_t bytes[1024];
    ssize_t count;
    while ((count = read(STDIN_FILENO, bytes, sizeof bytes)) > 0)
        for (ssize_t i = 0; i < count; i++) link_receive(bytes[i]);
    return 0;
}
