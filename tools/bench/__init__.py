"""Benchmarks. Each script says what it measures."""
