"""Speed targets, each a ratio to something else that is measured in the same run. See docs/benchmarks.md."""
