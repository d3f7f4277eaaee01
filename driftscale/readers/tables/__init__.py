"""Long tables, one row a fix: delimited text, Parquet and DataFrames."""
