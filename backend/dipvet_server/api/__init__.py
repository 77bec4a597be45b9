"""The JSON routes under /api/v1: a thin router over the services for each subject."""
