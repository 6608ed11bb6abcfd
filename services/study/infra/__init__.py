"""What every subject stands on: the database, the store, the queue, encryption and settings."""
