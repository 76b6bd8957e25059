"""Times, however a table, a raster or an option states them. `reading.read_times` is the one reader."""
