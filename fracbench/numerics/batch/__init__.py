"""Many solves of one model, which differ in their parameters, initial values and orders."""
