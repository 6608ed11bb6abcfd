"""The bodies of requests and replies, in a module for each subject."""
