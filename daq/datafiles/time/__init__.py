"""From a data file's date and time columns to UTC."""
