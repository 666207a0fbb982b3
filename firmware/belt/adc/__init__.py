"""What the belt takes in: the ADC's samples on a true time axis, its battery and its button."""
