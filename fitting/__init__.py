"""Scripts that fit the numbers in `gaitcore/fitted/`, and measure them on people left out."""
