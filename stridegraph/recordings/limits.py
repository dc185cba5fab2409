"""What is refused as too large. A day of nine axes at 100 Hz is 1.2 GB of text and 0.12e9 cells."""

FILES = 2_000
UNPACKED_BYTES = 8 * 10**9
WORKBOOK_BYTES = 500 * 10**6
LINE_BYTES = 10**6
COLUMNS = 1_000
CELLS = 500 * 10**6
DURATION_S = 7 * 86_400

# Sensor tables pack about 3 to 1, and a clock beside constant values about 30 to 1.
PACKING_RATIO = 200
PACKING_CHECKED_FROM_BYTES = 20 * 10**6
