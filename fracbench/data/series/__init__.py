"""From a table in any layout to the series of one region."""
