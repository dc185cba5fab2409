/* Exported by stridegraph. It runs the graph on this computer, from CSV to CSV, and is no part of the firmware. */

#include "@STEM@.h"

#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { INPUT_COUNT = @INPUT_COUNT@, LONGEST_CELL = 512 };

static const char *const input_titles[] = {@INPUT_TITLES@};
static const char *const table_names[] = {@TABLE_NAMES@};
@TABLE_TITLES@
static const char *const faults[] = {@FAULTS@};

static long line_number = 0;
static const char *separator = "";

static void fail(const char *cause, const char *detail)
{
    if (line_number > 0) fprintf(stderr, "line %ld: ", line_number);
    fprintf(stderr, "error: %s%s\n", cause, detail);
    exit(2);
}

static void print_cell(double value)
{
    printf(isnan(value) ? "%s" : "%s%.17g", separator, value);
    separator = ",";
}

static void print_row(int table, int64_t tick, const @NAME@_outputs *out)
{
    (void)out;
    separator = "";
    switch (table) {
    @PRINT@
    }
    putchar('\n');
}

static void feed(@NAME@_inputs *in, const double *row)
{
    (void)row;
    memset(in, 0, sizeof *in);
    @FEED@
}

/* Reads a cell without its quotes and outer spaces, and returns what ended it: a comma, a line break or EOF. */
static int read_cell(char *cell)
{
    int next, length = 0, quoted = 0;
    while ((next = getchar()) != EOF && (quoted || (next != ',' && next != '\n' && next != '\r'))) {
        if (next == '"') quoted = !quoted;
        else if (length < LONGEST_CELL - 1 && (length > 0 || (next != ' ' && next != '\t'))) cell[length++] = (char)next;
    }
    if (next == '\r') {
        if ((next = getchar()) != '\n') ungetc(next, stdin);
        next = '\n';
    }
    while (length > 0 && (cell[length - 1] == ' ' || cell[length - 1] == '\t')) length--;
    cell[length] = '\0';
    return next;
}

/* Finds each input's column, or -1, and returns the number of columns. */
static long read_header(long *columns)
{
    char cell[LONGEST_CELL];
    long count = 0;
    int end, found = 0;
    line_number = 1;
    for (int input = 0; input_titles[input]; input++) columns[input] = -1;
    do {
        end = read_cell(cell);
        const char *title = cell + (strncmp(cell, "\357\273\277", 3) == 0 ? 3 : 0);
        for (int input = 0; input_titles[input]; input++) {
            if (strcmp(title, input_titles[input]) != 0) continue;
            if (columns[input] >= 0) fail("two columns are called ", title);
            columns[input] = count;
            found = 1;
        }
        if (strpbrk(title, ";\t")) fail("the columns must be separated by commas: ", title);
        count++;
    } while (end == ',');
    if (!found) fprintf(stderr, "warning: no column is an input, such as %s\n", input_titles[0] ? input_titles[0] : "");
    return count;
}

static bool read_row(const long *columns, long count, double *row)
{
    char cell[LONGEST_CELL], *rest;
    long column = 0;
    int end;
    for (int input = 0; input_titles[input]; input++) row[input] = NAN;
    line_number++;
    do {
        end = read_cell(cell);
        if (column == 0 && end != ',' && !cell[0]) {
            /* With one column, an empty line is an empty cell. */
            if (end == EOF || count == 1) return end != EOF;
            line_number++;
            end = ',';
            continue;
        }
        for (int input = 0; input_titles[input] && cell[0]; input++) {
            if (columns[input] != column) continue;
            row[input] = strtod(cell, &rest);
            if (*rest) fail("this is not a number: ", cell);
        }
        if (column++ >= count && cell[0]) fail("the row has more cells than the header", "");
    } while (end == ',');
    return true;
}

int main(int count, char **words)
{
    static @NAME@_instance instance;
    static @NAME@_outputs outputs;
    @NAME@_inputs inputs;
    double row[INPUT_COUNT + 1] = {0};
    long columns[INPUT_COUNT + 1], column_count = 0;
    long long ticks = -1;
    int table = 0;
    for (int word = 1; word < count; word++) {
        char *rest;
        if (strcmp(words[word], "--table") == 0 && word + 1 < count) {
            word++;
            for (table = 1; table_names[table] && strcmp(table_names[table], words[word]) != 0;) table++;
            if (!table_names[table]) fail("the graph has no table ", words[word]);
            continue;
        }
        errno = 0;
        ticks = strtoll(words[word], &rest, 10);
        if (*rest || !*words[word] || ticks < 0 || errno) fail("usage: replay [TICKS] [--table NAME]; not ", words[word]);
    }
    if (input_titles[0]) column_count = read_header(columns);
    else if (ticks < 0) fail("the graph has no inputs, so give the number of ticks", "");
    for (const char *const *title = table_titles[table]; *title; title++) printf(title[1] ? "%s," : "%s\n", *title);
    @NAME@_init(&instance);
    for (int64_t tick = 0; tick != ticks && (!input_titles[0] || read_row(columns, column_count, row)); tick++) {
        feed(&inputs, row);
        int32_t fault = @NAME@_step(&instance, &inputs, &outputs);
        if (fault) {
            fprintf(stderr, "error: at tick %lld: %s\n", (long long)tick, faults[fault]);
            return 2;
        }
        print_row(table, tick, &outputs);
    }
    if (fflush(stdout) != 0 || ferror(stdout)) fail("the results could not be written", "");
    return 0;
}
