"""The stored regime, and the recommendations it gives."""
