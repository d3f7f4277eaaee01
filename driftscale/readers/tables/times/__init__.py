"""A table's time: its columns, dates, years and zones."""
