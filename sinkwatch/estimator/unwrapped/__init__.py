"""What differs for input that comes unwrapped: point series and inverted networks."""
