"""What can be said of an estimate: tests, intervals, diagnostics and forecasts."""
