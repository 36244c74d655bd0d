"""Several series at once, as plain arrays: sensors at one spot, and stations near each other."""
