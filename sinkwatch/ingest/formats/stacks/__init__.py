"""What the readers of stacks that SNAP, GAMMA or ISCE2 has aligned share."""
