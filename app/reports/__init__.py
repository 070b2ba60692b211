"""Self-contained, printable HTML reports."""
