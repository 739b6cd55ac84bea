"""History, events and downloads for the page, read from the journal by other processes."""
