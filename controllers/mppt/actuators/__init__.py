"""How a tracker moves the voltage of a string: by a voltage reference, a duty cycle or a current limit."""
