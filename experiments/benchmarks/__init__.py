"""The benchmarks. Each returns its figures by name."""
