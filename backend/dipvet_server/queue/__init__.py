"""The job queue: claiming, enqueuing and recovering jobs. It knows no service."""
