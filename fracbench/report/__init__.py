"""Records in; tables, figures and markdown out."""
