"""The questions that are asked of a running life test: which group is better, can it stop, what is odd, what is new."""
