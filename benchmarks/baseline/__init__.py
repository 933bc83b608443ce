"""Classic linear PSI and a threshold alarm on it: what sinkwatch is compared with."""
