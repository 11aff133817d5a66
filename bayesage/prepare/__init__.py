"""A check-up table as the model sees it: clocks, conditions, factors, knees that were seen, and odd readings."""
