read_series = None
