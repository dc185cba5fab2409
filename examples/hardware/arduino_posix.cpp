// Just enough of Arduino to run a sketch on this computer. Serial is standard input and output, and the pins are a
// file, if one is named as the argument. Build with -DSKETCH='"path/to/sketch.ino"'.
#include <math.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include <chrono>

#define constrain(value, least, most) ((value) < (least) ? (least) : (value) > (most) ? (most) : (value))
enum { OUTPUT };

static FILE *pins;

unsigned long millis() {
    using namespace std::chrono;
    static const auto start = steady_clock::now();
    return duration_cast<milliseconds>(steady_clock::now() - start).count();
}

void pinMode(int, int) {}

void analogWrite(int, int level) {
    static int last;
    if (pins && level != last) {
        fprintf(pins, "%d\n", level);
        fflush(pins);
    }
    last = level;
}

struct {
    int timeout_ms = 1000;

    void begin(long) {}
    void setTimeout(int ms) { timeout_ms = ms; }

    // It waits a moment, which a board would not, to spare this computer's processor.
    int available(int wait_ms = 10) {
        pollfd line = {STDIN_FILENO, POLLIN, 0};
        return poll(&line, 1, wait_ms) > 0;
    }

    size_t readBytesUntil(char end, char *bytes, size_t most) {
        size_t count = 0;
        for (char byte; count < most && available(timeout_ms); bytes[count++] = byte) {
            if (read(STDIN_FILENO, &byte, 1) != 1) exit(0);
            if (byte == end) break;
        }
        return count;
    }

    void println(double value, int decimals = 2) {
        printf("%.*f\r\n", decimals, value);
        fflush(stdout);
    }
} Serial;

#include SKETCH

int main(int count, char **words) {
    if (count > 1 && !(pins = fopen(words[1], "w"))) return 1;
    setup();
    for (;;) loop();
}
