"""Real servers, clusters and traffic, which the benchmarks and the tests both run."""
