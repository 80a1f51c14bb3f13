"""From a user's options or a case's tables to a fit that is ready to run."""
