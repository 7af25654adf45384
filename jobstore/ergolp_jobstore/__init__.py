"""What the API and the workers share: settings, job records in Redis, and stored files. Internal."""
