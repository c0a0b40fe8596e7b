"""Speed and quality, measured side by side on one server. Run `python -m benchmarks --help`."""
