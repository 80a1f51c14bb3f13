"""What a cell can spell: text, a number, a date or a period of the calendar."""
