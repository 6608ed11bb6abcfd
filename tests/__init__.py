"""A regular package, so that no dependency's own `tests` can shadow it."""
