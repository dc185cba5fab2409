"""Links to devices in the loop. A port carries bytes, a codec makes them numbers, and a link holds the conversation."""
