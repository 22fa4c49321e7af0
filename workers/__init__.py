"""The Celery app, its tasks, remote evaluation and recovery."""
