"""FastAPI: routes, schemas and authentication."""
