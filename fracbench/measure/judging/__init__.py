"""How each kind of claim is judged. The measurement `claims` hands them out."""
