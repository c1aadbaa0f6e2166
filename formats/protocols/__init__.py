"""Wire protocols, for both ends of the line. No I/O."""
