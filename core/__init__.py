"""Statistics and cohort reading, free of web, database and queue."""
