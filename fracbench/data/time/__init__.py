"""When each row was counted, in which unit, and over which interval."""
