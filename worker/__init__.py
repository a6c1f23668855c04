"""The Celery worker: it runs jobs, and recovers those that other workers lost."""
