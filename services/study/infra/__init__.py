"""What the other packages build on: the database, store, queue, locks, encryption and settings."""
