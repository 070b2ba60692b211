"""What a regime is worth, judged on patients it was not fitted to."""
