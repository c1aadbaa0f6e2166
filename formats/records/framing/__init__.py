"""Where the records of a file begin and end, whatever their fields mean."""
