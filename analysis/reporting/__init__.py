"""What `report` writes: CSV files, figures, one web page and a table for the terminal."""
