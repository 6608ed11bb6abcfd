"""From a file's samples to an evenly sampled signal in the body's own axes."""
