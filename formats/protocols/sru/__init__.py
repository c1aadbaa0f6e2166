"""SRU 1.1, 1.2 and 2.0, for both ends of the line. No I/O."""
