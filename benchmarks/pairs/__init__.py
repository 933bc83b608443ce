"""The pair methods against simulated truth and real scenes."""
