"""Learn BAC from a study's labelled walks, and judge what was learned."""
