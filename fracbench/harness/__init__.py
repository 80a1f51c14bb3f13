"""Plans tasks, runs them and stores their records."""
