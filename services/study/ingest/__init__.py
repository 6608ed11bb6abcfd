"""What phones send: batches, collectors' messages, and the walks found in them."""
