"""Results for people: terminal tables, JSON and HTML pages."""
