"""The steps of `benchmarks.area`, each of which runs in a process of its own."""
