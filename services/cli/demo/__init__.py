"""`swaylog demo`: a simulated study, played against the running service."""
