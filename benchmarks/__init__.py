"""Run each as `python -m benchmarks.NAME`. The figures stand in docs/benchmarks.md."""
