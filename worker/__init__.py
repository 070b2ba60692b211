"""Runs jobs from the store, in local processes or under Celery."""
